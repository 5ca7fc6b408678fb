package overlay

import (
	"errors"
	"slices"
)

// Twins are the homes of one package, such as its instances for several sets of peers. They share a
// layer, so a whiteout in one shows in all. Yarn deletes all homes at once, and fails if a file that
// it has just seen is gone. So while such a writer sweeps, its deletions in twins are marks, which go
// by path. They become whiteouts if the sweep turns out to have pruned the package.

// sweepsTwins reports whether a target's deletion must not show in the package's other homes yet.
func (x edit) sweepsTwins(t *target) bool {
	return x.sweep != nil && t.part.Twin != "" && x.WorksInParallel != nil && x.WorksInParallel()
}

// wasSweptThroughTwin reports whether a missing target may be an added file that the writer has
// deleted in another home.
func (x edit) wasSweptThroughTwin(t *target) bool {
	return !t.exists && x.sweep != nil && x.sweep.aside[unit{key: t.part.Key}] != nil && x.sweepsTwins(&target{Entry: t.parent})
}

// settleMarks takes back the sweep's marks, and puts a whiteout in the place of each that lasts accepts.
func (x edit) settleMarks(s *sweep, lasts func(unit) bool) (failures error) {
	// Folders come first, since what was in them then needs no whiteout.
	for _, path := range slices.Backward(s.marked) {
		if !x.removed.has(path) {
			continue
		}
		x.removed.remove(path)
		t, err := x.target(path)
		if err == nil && t.exists && !t.IsWritten() && t.upperWins() && lasts(unit{key: t.part.Key}) {
			failures = errors.Join(failures, x.whiteOut(&t))
			x.announce(&t)
		}
	}
	return failures
}
