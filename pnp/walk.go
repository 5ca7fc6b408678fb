package pnp

import "iter"

// Walk yields each instance that the roots need, with the dependent through
// which it was first reached, or nil for a root. With no roots, it starts from
// the workspaces.
//
// An instance comes once, so cycles are harmless. The order is breadth first, so
// following dependents gives a shortest chain to a root. Missing peers and the
// fallback are not followed.
func (m *Manifest) Walk(roots ...Locator) iter.Seq2[*Package, *Package] {
	if len(roots) == 0 {
		roots = m.workspaces
	}
	return func(yield func(instance, dependent *Package) bool) {
		seen := map[*Package]bool{}
		var queue []*Package
		visit := func(l Locator, dependent *Package) bool {
			p := m.byLocator[l]
			if p == nil || seen[p] {
				return true
			}
			seen[p] = true
			queue = append(queue, p)
			return yield(p, dependent)
		}
		for _, root := range roots {
			if !visit(root, nil) {
				return
			}
		}
		for ; len(queue) > 0; queue = queue[1:] {
			for _, d := range queue[0].Dependencies {
				if d.Target != (Locator{}) && !visit(d.Target, queue[0]) {
					return
				}
			}
		}
	}
}
