package layout

import (
	"bytes"
	"fmt"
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
	for name, target := range manifest.Bin {
		if isFileName(name) && filepath.IsLocal(target) {
			set.targets[name] = target
			file, _ := s.follow(target)
			set.executable[file] = true
		}
	}
	s.commands.Store(set)
	return set, true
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
	owner  *instance
	slots  map[string]*instance
	offers atomic.Pointer[map[string][]*instance] // by command, the best first
}

func (b *binFolder) loadOffers() map[string][]*instance {
	if offers := b.offers.Load(); offers != nil {
		return *offers
	}
	var candidates []*instance
	if b.owner != nil {
		for _, e := range b.owner.edges {
			if e.target != b.owner {
				candidates = append(candidates, e.target)
			}
		}
		// Of two direct dependencies with one command, an alias gives way.
		slices.SortStableFunc(candidates, func(x, y *instance) int { return b.aliasRank(x) - b.aliasRank(y) })
	}
	for _, name := range slices.Sorted(maps.Keys(b.slots)) {
		candidates = append(candidates, b.slots[name])
	}
	offers, complete := map[string][]*instance{}, true
	for _, inst := range candidates {
		set, ok := inst.source.loadCommands()
		complete = complete && ok
		for name := range set.targets {
			offers[name] = append(offers[name], inst)
		}
	}
	if complete {
		b.offers.Store(&offers)
	}
	return offers
}

func (b *binFolder) aliasRank(inst *instance) int {
	if b.owner.declared(inst.locator().Name) == inst {
		return 0
	}
	return 1
}

// A command is an entry of a .bin: a link, or a script where the target is not executable.
type command struct {
	link   string
	script string
}

func (t *Tree) command(bin *planNode, name string, offers []*instance) *command {
	for _, inst := range offers {
		set, _ := inst.source.loadCommands()
		target := set.targets[name]
		file, mode := inst.source.follow(target)
		if mode == 0 || !t.shows(paths.Join(inst.path(), file)) {
			continue
		}
		link := relativeLink(bin.path, paths.Join(inst.path(), target))
		if inst.source.origin != Live && inst.host == nil || mode&0o100 != 0 {
			return &command{link: link}
		}
		return &command{script: wrapper(interpreter(paths.Join(inst.source.path, file)), link)}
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

// interpreter returns the words of a file's #! line, or "node" as Yarn assumes.
func interpreter(file string) []string {
	head := make([]byte, 256)
	if f, err := nofollow.Open(file, unix.O_RDONLY, 0); err == nil {
		n, _ := f.Read(head)
		_ = f.Close()
		line, _, _ := bytes.Cut(head[:n], []byte("\n"))
		if words, ok := bytes.CutPrefix(line, []byte("#!")); ok && len(bytes.Fields(words)) > 0 {
			return strings.Fields(string(words))
		}
	}
	return []string{"node"}
}

func wrapper(interpreter []string, target string) string {
	quote := func(word string) string { return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'" }
	for i, word := range interpreter {
		interpreter[i] = quote(word)
	}
	return fmt.Sprintf("#!/bin/sh\nexec %s \"$(CDPATH= cd -P -- \"$(dirname -- \"$0\")\" && pwd)\"/%s \"$@\"\n",
		strings.Join(interpreter, " "), quote(target))
}
