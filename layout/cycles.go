package layout

import (
	"maps"
	"slices"
)

// maxAttempts bounds the planning. Moving one home changes where others lie, which can close new
// cycles. After so many attempts every home goes to the store, where there can be none.
const maxAttempts = 8

// placeWithoutCycles plans until homes and links form no cycle, on which `find -L` and recursive
// readers would fail. Each attempt sends a member of every cycle to the store.
func placeWithoutCycles(t *Tree) error {
	stored := map[*instance]bool{}
	for range maxAttempts {
		p := newPlacer(t)
		p.stored = stored
		if err := p.placeAll(); err != nil {
			return err
		}
		search := cycleSearch{stored: stored, done: map[*instance]bool{}}
		for _, inst := range t.graph.instances {
			search.visit(inst)
		}
		if !search.found {
			return nil
		}
	}
	p := newPlacer(t)
	p.stored = setOf(t.graph.instances)
	return p.placeAll()
}

// A cycleSearch goes depth first from each home to what its node_modules holds.
type cycleSearch struct {
	stored map[*instance]bool
	path   []*instance
	done   map[*instance]bool // false for those on the path
	found  bool
}

func (c *cycleSearch) visit(inst *instance) {
	if inst.host != nil && inst.folder == "" {
		inst = inst.host
	}
	if inst.home == nil || len(inst.home.scope.slots) == 0 {
		return
	}
	if isDone, isKnown := c.done[inst]; isKnown {
		if !isDone {
			c.breakCycle(c.path[slices.Index(c.path, inst):])
		}
		return
	}
	c.done[inst], c.path = false, append(c.path, inst)
	slots := inst.home.scope.slots
	for _, name := range slices.Sorted(maps.Keys(slots)) {
		c.visit(slots[name])
	}
	c.done[inst], c.path = true, c.path[:len(c.path)-1]
}

// breakCycle spares the workspaces' own dependencies if it can: tools look for those by path.
func (c *cycleSearch) breakCycle(cycle []*instance) {
	c.found = true
	if slices.ContainsFunc(cycle, func(i *instance) bool { return c.stored[i] }) {
		return
	}
	moved := cycle[len(cycle)-1]
	for _, inst := range cycle {
		if !inst.direct {
			moved = inst
		}
	}
	c.stored[moved] = true
}
