package layout_test

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"pnpmount/internal/dev/testenv"
	"pnpmount/layout"
)

var packageNames = []string{"a", "b", "c", "d", "@s/e", "react-scripts"}

// randomProject has cycles, aliases, missing peers, bundles, and virtual instances of packages,
// workspaces and portals. Few names make for many conflicts.
func randomProject(t *rapid.T) *project {
	p := &project{fallback: rapid.SampledFrom([]string{"none", "dependencies-only", "all"}).Draw(t, "fallback"), pool: map[string]*spec{}}
	p.packages = []*spec{workspace("root", ".")}
	for i, folder := range []string{"w", "w/inner", "libs/x"} {
		if rapid.Bool().Draw(t, folder) {
			p.packages = append(p.packages, workspace(fmt.Sprint("ws", i), folder))
		}
	}
	workspaces := len(p.packages)
	for i := range rapid.IntRange(1, 14).Draw(t, "packages") {
		s := zipped(rapid.SampledFrom(packageNames).Draw(t, "name"), fmt.Sprint(i))
		s.folder = rapid.SampledFrom([]string{"", "", "", fmt.Sprint("../portal", i), fmt.Sprintf(".yarn/unplugged/%d/node_modules/%s", i, s.Name)}).Draw(t, "source")
		for _, name := range rapid.SliceOfN(rapid.SampledFrom(packageNames), 0, 2).Draw(t, "bundles") {
			s.files["node_modules/"+name+"/id"] = "bundled"
		}
		p.packages = append(p.packages, s)
	}
	originals := p.packages
	for i := range rapid.IntRange(0, 7).Draw(t, "virtuals") {
		// The workspaces come first, and every other draw is of them.
		among := originals[:[]int{workspaces, len(originals)}[i%2]]
		p.packages = append(p.packages, rapid.SampledFrom(among).Draw(t, "original").virtual(i))
	}
	pick := func(deps map[string]*spec, most int) {
		for range rapid.IntRange(0, most).Draw(t, "dependencies") {
			target := p.packages[rapid.IntRange(0, len(p.packages)-1).Draw(t, "target")]
			switch name := rapid.SampledFrom(packageNames).Draw(t, "alias"); rapid.IntRange(0, 7).Draw(t, "kind") {
			case 0:
				deps[name] = nil
			case 1:
				deps[name] = target
			default:
				deps[target.Name] = target
			}
		}
	}
	for i, s := range p.packages {
		most := 5
		if s.IsVirtual() {
			original := originals[slices.IndexFunc(originals, func(o *spec) bool { return o.id() == s.id() })]
			s.deps, most = maps.Clone(original.deps), 1
		}
		s.deps[s.Name] = p.packages[i]
		pick(s.deps, most)
		if s.IsVirtual() {
			s.peers = rapid.SliceOfNDistinct(rapid.SampledFrom(packageNames), 0, 2, rapid.ID).Draw(t, "peers")
		}
	}
	pick(p.pool, 6)
	return p
}

// fallbackFor follows the order of Yarn's runtime.
func (p *project) fallbackFor(issuer *spec, name string) *spec {
	if issuer.workspace && p.fallback != "all" {
		return nil
	}
	var offers []map[string]*spec
	if p.fallback != "none" {
		offers = append(offers, p.packages[0].deps)
	}
	for _, s := range p.packages {
		if s.Name == "react-scripts" {
			offers = append(offers, s.deps)
		}
	}
	if p.fallback != "none" {
		offers = append(offers, p.pool)
	}
	for _, offer := range offers {
		if offer[name] != nil {
			return offer[name]
		}
	}
	return nil
}

// randomOptions also returns the workspace that they select.
func randomOptions(t *rapid.T, p *project, dir string) (layout.Options, *spec) {
	var options layout.Options
	switch rapid.SampledFrom([]string{"hoisted", "isolated", "npm"}).Draw(t, "layout") {
	case "isolated":
		options.Isolated = true
	case "npm":
		options.NPM = true
	}
	selected := rapid.SampledFrom(p.workspaces()).Draw(t, "workspace")
	switch rapid.SampledFrom([]string{"all", "for", "workspace", "in place", "keep paths", "modules only"}).Draw(t, "scope") {
	case "all":
		return options, p.packages[0]
	case "for":
		options.For = path.Join(dir, selected.folder)
		return options, selected
	case "in place":
		options.InPlace = true
	case "keep paths":
		options.KeepPaths = true
	case "modules only":
		options.ModulesOnly = true
	}
	options.Workspace = selected.Name
	return options, selected
}

func (p *project) workspaces() []*spec {
	return slices.DeleteFunc(slices.Clone(p.packages), func(s *spec) bool { return !s.workspace || s.IsVirtual() })
}

// A placement is an instance at a real path.
type placement struct {
	spec *spec
	home string
}

// A walk goes through the graph and the tree side by side.
type walk struct {
	t       *rapid.T
	project *project
	view    view
	options layout.Options
	// tops are the folders that have no node_modules above them to hold their own name.
	tops  []string
	homes map[*spec]string
	seen  map[placement]bool
	queue []placement
}

func (w *walk) reach(s *spec, home string) {
	known, isKnown := w.homes[s]
	isSecondRoot := w.options.ModulesOnly && known == "."
	if isKnown && known != home && !w.options.NPM && !isSecondRoot {
		w.t.Fatalf("%v is at %s and at %s", s.Locator, known, home)
	}
	if at := (placement{s, home}); !w.seen[at] {
		w.homes[s], w.seen[at], w.queue = cmp.Or(known, home), true, append(w.queue, at)
	}
}

func (w *walk) follow(from placement, name string, target *spec) {
	home, ok := w.view.require(from.home, name)
	if found := w.view.read(home + "/id"); !ok || found != target.id() {
		w.t.Fatalf("%v at %s should find %v as %s, and finds %q at %q", from.spec.Locator, from.home, target.Locator, name, found, home)
	}
	w.reach(target, home)
}

// followDependencies goes on from the placement with an index until there is no new one.
func (w *walk) followDependencies(next int) {
	for ; next < len(w.queue); next++ {
		from := w.queue[next]
		for _, name := range slices.Sorted(maps.Keys(from.spec.deps)) {
			target := from.spec.deps[name]
			isOwnName := target != nil && target.id() == from.spec.id() && name == target.Name
			if target != nil && (!isOwnName || !slices.Contains(w.tops, from.home)) {
				w.follow(from, name, target)
			}
		}
	}
}

// followFallback checks the names for which the fallback gives something that is in reach.
func (w *walk) followFallback(from []placement, isInReach func(*spec) bool) {
	for _, at := range from {
		for _, name := range append([]string{"ws0", "ws1", "ws2"}, packageNames...) {
			target := w.project.fallbackFor(at.spec, name)
			if at.spec.deps[name] == nil && target != nil && isInReach(target) {
				w.follow(at, name, target)
			}
		}
	}
}

// served returns the instance of a workspace that the tree says its real folder serves.
func (w *walk) served(workspace *spec) *spec {
	for _, s := range w.project.packages {
		if home, ok := w.view.tree.Home(s.Locator); ok && s.id() == workspace.id() && cmp.Or(home, ".") == workspace.folder {
			return s
		}
	}
	w.t.Fatalf("the folder of %s serves none of its instances", workspace.Name)
	return nil
}

func checkExact(t *rapid.T, p *project, v view, selected *spec, options layout.Options) {
	w := &walk{t: t, project: p, view: v, options: options, tops: []string{"."}, homes: map[*spec]string{}, seen: map[placement]bool{}}
	root, start := p.packages[0], selected.folder
	if options.Workspace != "" && !options.InPlace && !options.KeepPaths {
		root, start = selected, "."
	}
	standsAlone := options.InPlace && selected != root
	if standsAlone {
		w.tops = append(w.tops, start)
	}
	w.reach(selected, start)
	w.followDependencies(0)
	if options.KeepPaths || options.For != "" && selected != root {
		checkRealFoldersAreUsed(t, w.queue)
	}

	next := len(w.queue)
	for _, workspace := range p.workspaces() {
		isAbove := root != selected && (workspace == root || strings.HasPrefix(selected.folder, workspace.folder+"/"))
		if options.Workspace == "" || isAbove {
			w.reach(w.served(workspace), workspace.folder)
		}
	}
	w.followDependencies(next)
	from := slices.Clone(w.queue)
	if standsAlone {
		// The selected workspace's packages have a smaller fallback, which the scope "workspace" covers.
		from = slices.DeleteFunc(from, func(at placement) bool { return strings.HasPrefix(at.home+"/", start+"/") })
	}
	next = len(w.queue)
	w.followFallback(from, func(target *spec) bool {
		return target.id() != root.id() && (w.homes[target] != "" || options.Workspace == "")
	})
	w.followDependencies(next)
}

// checkRealFoldersAreUsed wants some instance of each workspace that was reached at its real folder.
func checkRealFoldersAreUsed(t *rapid.T, reached []placement) {
	for _, at := range reached {
		isReal := func(other placement) bool { return other.home == at.spec.folder }
		if at.spec.workspace && !slices.ContainsFunc(reached, isReal) {
			t.Fatalf("%v is at %s, and nothing uses its real folder", at.spec.Locator, at.home)
		}
	}
}

func checkClosed(t *rapid.T, v view, entries map[string]string, options layout.Options) {
	for file, entry := range entries {
		target, isLink := strings.CutPrefix(entry, "-> ")
		if !isLink {
			continue
		}
		real, _, ok := v.resolve(file)
		if !ok || options.ModulesOnly && !strings.HasPrefix(path.Join(path.Dir(file), target), "node_modules/") {
			t.Fatalf("%s %s is not closed: it leads to %q", file, entry, real)
		}
		isCycle := strings.HasPrefix(file, real+"/")
		if options.NPM && strings.Contains(real, "node_modules/") && !isCycle {
			t.Fatalf("%s %s could be a copy", file, entry)
		}
	}
}

// checkNoCycles follows the links between packages as `find -L` does.
func checkNoCycles(t *rapid.T, entries map[string]string) {
	links := map[string]string{}
	for file, entry := range entries {
		if target, isLink := strings.CutPrefix(entry, "-> "); isLink {
			if target = path.Join(path.Dir(file), target); strings.Contains(target, "node_modules/") {
				links[file] = target
			}
		}
	}
	done := map[string]bool{}
	var follow func(chain ...string)
	follow = func(chain ...string) {
		last := chain[len(chain)-1]
		if slices.Index(chain, last) < len(chain)-1 {
			t.Fatalf("these links form a cycle: %q", chain)
		}
		for link := range links {
			if !done[link] && strings.HasPrefix(link, links[last]+"/") {
				follow(append(chain, link)...)
			}
		}
		done[last] = true
	}
	for link := range links {
		follow(link)
	}
}

func TestLayoutsKeepTheirPromises(t *testing.T) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "2000", "rapid.nofailfile": "true"} {
		if f := flag.Lookup(name); f.Value.String() == f.DefValue {
			testenv.Must(t, flag.Set(name, value))
		}
	}
	base := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		dir, err := os.MkdirTemp(base, "")
		testenv.Must(t, err)
		defer os.RemoveAll(dir)
		p := randomProject(t)
		manifest := p.write(t, dir+"/project")
		options, selected := randomOptions(t, p, manifest.Dir())

		v := plan(t, manifest, options)
		checkExact(t, p, v, selected, options)
		entries := v.entries()
		checkClosed(t, v, entries, options)
		if !options.Isolated && !options.NPM {
			checkNoCycles(t, entries)
		}
		if again := plan(t, manifest, options).entries(); !maps.Equal(entries, again) {
			t.Fatalf("one manifest gave two trees:\n%v\n%v", entries, again)
		}
	})
}
