package ignore

import (
	"cmp"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/yarn/packagejson"
	"pnpmount/layout"
)

// A userPackage is a workspace, a portal or the folder of a link:, at one place in the tree.
type userPackage struct {
	node
	// nested is set for the folder of a link: inside another package, whose files these are too.
	nested bool
	// scopes are all the ignore files that hold in it.
	scopes []*scope
	// passedOver are the rules that do not hold in it.
	passedOver map[*rule]bool
	// entryNames are the names at its top that lead to entry points.
	entryNames map[string]bool
}

func (f *Filter) addPackage(folder node) (*userPackage, error) {
	p := &userPackage{node: folder, scopes: f.scopes, passedOver: map[*rule]bool{}, entryNames: map[string]bool{}}
	dir := folder.DiskPath()
	if folder.isLiveHome() && dir != f.tree.Project() && dir != f.tree.Dir() && folder.isDir() {
		own, err := readFiles(dir, contextFiles)
		if err != nil {
			return nil, err
		}
		p.scopes = slices.Concat(p.scopes, own)
	}
	f.packages[folder.path] = p
	f.openFoldersTo(folder.path)
	return p, nil
}

// readManifest takes a package.json that is missing or broken for an empty one: such a package can
// still be exported.
func (p *userPackage) readManifest() *packagejson.File {
	manifest, err := packagejson.Read(paths.Join(p.DiskPath(), "package.json"))
	if err != nil {
		return &packagejson.File{}
	}
	return manifest
}

// dropping returns the rules that name a file of the package, passed over or not.
func (p *userPackage) dropping(n node) rules {
	var found rules
	for _, s := range p.scopes {
		found = append(found, s.dropping(n.Node)...)
	}
	return found
}

// passesOver reports whether a rule is void for a file of the package. None is for the dot-files at
// its top: they are no code, and "*" is often all that keeps a .env or an .npmrc out.
func (p *userPackage) passesOver(r *rule, n node) bool {
	rel, _ := paths.Below(p.path, n.path)
	return p.passedOver[r] && (!strings.HasPrefix(rel, ".") || p.entryNames[firstName(rel)])
}

// keepEntryPoints passes over the rules that would drop the package's entry points.
func (f *Filter) keepEntryPoints(p *userPackage) {
	if len(p.scopes) == 0 {
		return
	}
	for _, entry := range entryPoints(f.tree, p.node, p.readManifest()) {
		best, obstacles := p.easiestRoute(entry)
		if best == nil {
			continue
		}
		file, _ := paths.Below(p.path, best.end().path)
		if own := obstacles.where(f.isRootsOwn); p.path == "" && len(own) > 0 {
			// It is meant so wherever the image builds the file itself.
			f.notef("%s leaves out %s, which %s may need", f.describe(own[0]), file, f.shorten(p.DiskPath()))
			continue
		}
		for _, n := range best {
			rel, _ := paths.Below(p.path, n.path)
			p.entryNames[firstName(rel)] = true
		}
		for _, r := range obstacles {
			if !p.passedOver[r] {
				p.passedOver[r] = true
				f.notef("%s is passed over for %s, which needs its %s", f.describe(r), f.shorten(p.DiskPath()), cmp.Or(file, "files"))
			}
		}
	}
}

// isRootsOwn reports whether a builder would apply a rule if the tree's root were its context.
func (f *Filter) isRootsOwn(r *rule) bool {
	return slices.ContainsFunc(f.scopes, func(s *scope) bool { return s.dir == f.tree.Dir() && slices.Contains(s.rules, r) })
}

// easiestRoute returns the route with the fewest rules in its way, and those rules.
func (p *userPackage) easiestRoute(entry entryPoint) (best route, obstacles rules) {
	for candidate := range entry {
		var found rules
		for _, n := range candidate {
			if n.isSource() && paths.Holds(p.path, n.path) {
				found = append(found, p.dropping(n).where(func(r *rule) bool { return !p.passedOver[r] })...)
			}
		}
		if best == nil || len(found) < len(obstacles) {
			best, obstacles = candidate, found
		}
		if len(obstacles) == 0 {
			break
		}
	}
	return best, obstacles
}

// packageAt adds the package at a folder if it is new. One inside node_modules is there because
// something needs it.
func (f *Filter) packageAt(folder node) (*userPackage, error) {
	if p := f.packages[folder.path]; p != nil {
		return p, nil
	}
	if folder.isLiveHome() {
		p, err := f.addPackage(folder)
		if err == nil {
			f.keepEntryPoints(p)
		}
		return p, err
	}
	owners, err := f.ownersOf(folder)
	if err != nil {
		return nil, err
	}
	p, err := f.addPackage(folder)
	if err == nil {
		p.nested = true
		p.scopes = owners[0].scopes
	}
	return p, err
}

// ownersOf returns the packages that a source belongs to, the innermost first.
func (f *Filter) ownersOf(n node) ([]*userPackage, error) {
	if n.Origin() == layout.Live {
		home := strings.TrimSuffix(n.path, "/"+n.Part().Path)
		if f.packages[home] == nil {
			folder, _ := locate(f.tree, home)
			if _, err := f.packageAt(folder); err != nil {
				return nil, err
			}
		}
	}
	var owners []*userPackage
	for folder := n.path; ; folder, _ = paths.Split(folder) {
		if p := f.packages[folder]; p != nil {
			owners = append(owners, p)
			if !p.nested {
				return owners, nil
			}
		}
	}
}
