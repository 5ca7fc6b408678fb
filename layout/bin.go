package layout

import (
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/nofollow"
)

// A commandSet is what a package's bin field offers.
type commandSet struct {
	targets map[string]string // by command
	// executable holds the files behind those targets, which Yarn leaves as it finds them.
	executable map[string]bool
}

var noCommands = &commandSet{}

// loadCommands reports false if the package cannot be read just now.
func (s *source) loadCommands() (*commandSet, bool) {
	if set := s.commands.Load(); set != nil {
		return set, true
	}
	// The lockfile saves opening every zip. Its record comes from the registry and can be wrong,
	// so it is not trusted where a command would be missed.
	if s.origin == Zipped && !s.direct {
		if entry, ok := s.tree.lockfile().Entry(s.locator.String()); ok && !entry.HasBin {
			s.commands.Store(noCommands)
			return noCommands, true
		}
	}
	manifest, err := s.readManifest()
	if err != nil {
		return noCommands, false
	}
	set := &commandSet{targets: map[string]string{}, executable: map[string]bool{}}
	for name, target := range s.declaredCommands(manifest.Bin) {
		if isFileName(name) && filepath.IsLocal(target) {
			set.targets[name] = target
			_, file, _ := s.findCommand(target)
			set.executable[file] = true
		}
	}
	s.commands.Store(set)
	return set, true
}

// declaredCommands adds the lockfile's commands to those of package.json. Yarn goes by the
// registry's record, which also lists the files of directories.bin.
func (s *source) declaredCommands(own map[string]string) map[string]string {
	if s.origin == Live {
		return own
	}
	commands := map[string]string{}
	entry, _ := s.tree.lockfile().Entry(s.locator.String())
	for name, target := range entry.Bin() {
		commands[name] = path.Clean(strings.ReplaceAll(target, `\`, "/"))
	}
	maps.Copy(commands, own)
	return commands
}

// findCommand completes a command's target as Node does, and follows it. The mode is 0 if it is missing.
func (s *source) findCommand(target string) (completed, file string, mode uint32) {
	for _, ending := range []string{"", ".js", "/index.js"} {
		completed = path.Clean(target + ending)
		if file, mode = s.follow(completed); mode != 0 {
			break
		}
	}
	return completed, file, mode
}

// follow returns the path that rel leads to, and its mode if that is a file inside the package.
func (s *source) follow(rel string) (string, uint32) {
	const maxLinks = 8
	done, rest := "", rel
	for links := 0; rest != "" && links < maxLinks; {
		name, after, _ := strings.Cut(rest, "/")
		mode, target := s.lstat(paths.Join(done, name))
		switch kind := mode & unix.S_IFMT; {
		case kind == unix.S_IFLNK && staysInside(paths.Join(done, name), target):
			done, rest = "", path.Join(done, target, after)
			links++
		case kind == unix.S_IFDIR:
			done, rest = paths.Join(done, name), after
		case kind == unix.S_IFREG && after == "":
			return paths.Join(done, name), mode
		default:
			return rel, 0
		}
	}
	return rel, 0
}

// lstat gives mode 0 for a path that cannot be read.
func (s *source) lstat(rel string) (mode uint32, linkTarget string) {
	if s.origin != Zipped {
		st, _ := nofollow.Lstat(paths.Join(s.path, rel))
		if st.Mode&unix.S_IFMT == unix.S_IFLNK {
			linkTarget, _ = nofollow.Readlink(paths.Join(s.path, rel))
		}
		return uint32(st.Mode), linkTarget //nolint:unconvert // It has 16 bits on macOS.
	}
	top, err := s.top()
	if err != nil {
		return 0, ""
	}
	entry, ok, _ := top.Lookup(rel)
	if !ok {
		return 0, ""
	}
	if mode = zipMode(entry); mode&unix.S_IFMT == unix.S_IFLNK {
		linkTarget, _ = entry.Readlink()
	}
	return mode, linkTarget
}

// A binFolder is a .bin. What it holds is worked out on use: a workspace's command appears when it
// has been built.
type binFolder struct {
	scope  *scope
	offers atomic.Pointer[map[string][]offer] // by command, the best first
}

// An offer is a package whose commands a .bin may show, with the path of its files.
type offer struct {
	instance *instance
	path     string
}

func (b *binFolder) loadOffers() map[string][]offer {
	if offers := b.offers.Load(); offers != nil {
		return *offers
	}
	offers, complete := map[string][]offer{}, true
	for _, candidate := range b.candidates() {
		set, ok := candidate.instance.source.loadCommands()
		complete = complete && ok
		for name := range set.targets {
			offers[name] = append(offers[name], candidate)
		}
	}
	if complete {
		b.offers.Store(&offers)
	}
	return offers
}

// candidates returns the owner's dependencies, then a workspace itself, then what is hoisted.
func (b *binFolder) candidates() []offer {
	s := b.scope
	var candidates []offer
	if owner := s.owner; owner != nil && !owner.isLeftToNode() {
		lookup := s
		if s.isHolder {
			lookup = owner.home.scope
		}
		// Of two direct dependencies with one command, an alias gives way.
		for _, wantAliases := range []bool{false, true} {
			for _, e := range owner.edges {
				if e.target != owner && e.isAlias() == wantAliases {
					candidates = append(candidates, offer{e.target, lookup.locate(e.name)})
				}
			}
		}
		if owner.rooted && !owner.source.tree.options.ModulesOnly {
			candidates = append(candidates, offer{owner, owner.folder})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.slots)) {
		candidates = append(candidates, offer{s.slots[name], s.locate(name)})
	}
	return candidates
}

// command returns an entry of a .bin, or nil if no offer has the file for it.
func (t *Tree) command(bin *planNode, name string, offers []offer) *generated {
	for _, o := range offers {
		source := o.instance.source
		set, _ := source.loadCommands()
		target, file, mode := source.findCommand(set.targets[name])
		if mode == 0 || !t.shows(paths.Join(o.path, file)) {
			continue
		}
		link := relativeLink(bin.path, paths.Join(o.path, target))
		// A package's file is shown as executable. A user's file keeps its mode.
		isExecutable := mode&0o100 != 0 || source.origin != Live && o.instance.host == nil
		if head, ok := source.head(file); ok {
			if script := launcher(file, head, isExecutable, link); script != "" {
				return &generated{script: script}
			}
		}
		return &generated{link: link}
	}
	return nil
}

// shows reports whether a source's file is at a path, and not hidden or covered by the plan.
func (t *Tree) shows(path string) bool {
	n := t.Root()
	for name := range strings.SplitSeq(path, "/") {
		if n.is(binKind) {
			return false
		}
		var err error
		if n, err = n.Lookup(name); err != nil {
			return false
		}
	}
	return n.planned == nil
}
