package layout

import (
	"maps"
	"slices"
	"strings"
)

// A scope is one node_modules folder on the way of Node's lookup.
type scope struct {
	outer *scope
	// parent is the folder that holds it, once it has a slot.
	parent *planNode
	dir    *planNode
	// owner is the instance whose commands come first in its .bin.
	owner *instance
	slots map[string]*instance
	// foreign names are there without the plan's doing: bundled, or installed by someone else.
	foreign map[string]bool
	depth   int

	contested     []string
	knowsContests bool
}

func (s *scope) inner(parent *planNode, owner *instance) *scope {
	return &scope{outer: s, parent: parent, owner: owner, depth: s.depth + 1}
}

// find returns what a lookup that starts here gives, or nil if it is nothing of the plan's.
func (s *scope) find(name string) *instance {
	for ; s != nil; s = s.outer {
		if target := s.slots[name]; target != nil || s.foreign[name] {
			return target
		}
	}
	return nil
}

// folder returns the scope's node_modules, making it and its .bin if need be.
func (s *scope) folder() *planNode {
	if s.dir == nil {
		s.dir = s.parent.child(modulesName, folderKind)
		s.slots = map[string]*instance{}
		bin := &binFolder{owner: s.owner, slots: s.slots}
		s.dir.child(binName, binKind).bin = bin
	}
	return s.dir
}

// contests returns the fallback's names for which a lookup from here goes wrong. Checking only
// these keeps the plan linear in loose mode, where the fallback has every name. The scope must
// have all of its slots.
func (s *scope) contests(fallback map[string]*instance) []string {
	if s.knowsContests {
		return s.contested
	}
	names := slices.Clone(s.outer.contests(fallback))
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
