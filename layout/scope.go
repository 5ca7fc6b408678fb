package layout

import (
	"maps"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
)

// A scope is one node_modules folder on the way of Node's lookup.
type scope struct {
	region *region
	outer  *scope
	parent *planNode // the folder that holds it
	dir    *planNode // nil until it has a slot
	// owner is the instance whose lookups start here, and whose commands come first in its .bin.
	owner *instance
	// isHolder is set in the store, where the owner's home is in the scope and not around it.
	isHolder bool
	depth    int

	slots    map[string]*instance
	unfilled []string // the slots that are neither a home nor a link yet
	// foreign names are there without the plan's doing: bundled, or installed by someone else.
	foreign map[string]bool

	contested     []string
	knowsContests bool
}

func (s *scope) inner(parent *planNode, owner *instance) *scope {
	return &scope{region: s.region, outer: s, parent: parent, owner: owner, depth: s.depth + 1}
}

// provider returns the scope at which a lookup that starts here ends, if any.
func (s *scope) provider(name string) *scope {
	for s != nil && s.slots[name] == nil && !s.foreign[name] {
		s = s.outer
	}
	return s
}

// find returns what a lookup that starts here gives, or nil if it is nothing of the plan's.
func (s *scope) find(name string) *instance {
	if provider := s.provider(name); provider != nil {
		return provider.slots[name]
	}
	return nil
}

// locate returns the real path that a lookup gives, which must be a filled slot's.
func (s *scope) locate(name string) string {
	node := s.provider(name).dir
	for part := range strings.SplitSeq(name, "/") {
		node = node.children[part]
	}
	return node.destination()
}

// wants returns the instance that PnP gives the owner for a name, if any.
func (s *scope) wants(name string) *instance { return s.owner.wants(name, s.region.fallback) }

// makeFolder makes the scope's node_modules and its .bin, if they are missing.
func (s *scope) makeFolder() {
	if s.dir == nil {
		s.dir = s.parent.child(modulesName, folderKind)
		s.slots = map[string]*instance{}
		s.dir.child(binName, binKind).bin = &binFolder{scope: s}
	}
}

func (s *scope) add(name string, target *instance) {
	s.makeFolder()
	s.slots[name] = target
	s.unfilled = append(s.unfilled, name)
}

// beside returns where the owner's dependencies go: its holder if it has one, and else here.
func (s *scope) beside() *scope {
	if s.outer.isHolder && s.parent == s.owner.home && s.outer.owner == s.owner {
		return s.outer
	}
	return s
}

// provide gives the owner a slot for a name, unless it has one.
func (s *scope) provide(name string, target *instance) {
	switch beside := s.beside(); {
	case s.slots[name] != nil, beside.slots[name] == target:
	case beside.slots[name] != nil:
		// In the holder the name is the owner's own.
		s.add(name, target)
	default:
		beside.add(name, target)
	}
}

// provideFallback puts right the undeclared names for which the owner's lookup would go wrong.
func (s *scope) provideFallback() {
	if !s.owner.usesFallback {
		return
	}
	beside := s.beside()
	names := beside.outer.contests()
	if beside != s {
		names = append(slices.Clip(names), folderName(s.owner))
	}
	for _, name := range names {
		target := s.region.fallback[name]
		if target != nil && s.owner.declared(name) == nil && s.find(name) != target {
			s.provide(name, target)
		}
	}
}

// contests returns the fallback's names for which a lookup from here goes wrong. Checking only
// these keeps the plan linear in loose mode, where the fallback has every name. The scope must
// have all of its slots.
func (s *scope) contests() []string {
	if s.knowsContests {
		return s.contested
	}
	fallback := s.region.fallback
	names := slices.Clone(s.outer.contests())
	names = slices.AppendSeq(slices.AppendSeq(names, maps.Keys(s.slots)), maps.Keys(s.foreign))
	names = slices.DeleteFunc(names, func(name string) bool {
		return fallback[name] == nil || s.find(name) == fallback[name]
	})
	slices.Sort(names)
	s.contested, s.knowsContests = slices.Compact(names), true
	return s.contested
}

// packagesIn returns the names in a node_modules folder, given a way to list it and its scopes.
func packagesIn(list func(rel string) []string) map[string]bool {
	found := map[string]bool{}
	for _, name := range list(modulesName) {
		if strings.HasPrefix(name, ".") {
			continue
		}
		if !strings.HasPrefix(name, "@") {
			found[name] = true
			continue
		}
		for _, inner := range list(modulesName + "/" + name) {
			found[name+"/"+inner] = true
		}
	}
	return found
}

// packagesOnDisk returns the names in a real folder's node_modules.
func packagesOnDisk(dir string) map[string]bool {
	return packagesIn(func(rel string) []string { return diskNames(paths.Join(dir, rel)) })
}
