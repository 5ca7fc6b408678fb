package locks

import (
	"os"
	"slices"

	"pnpmount/internal/sys/procs"
)

// A holder is one owner's open description of one real file. Someone who was refused a lock is one
// too, so that their descriptor is not taken for another's witness.
type holder struct {
	holderKey
	file    *os.File
	granted bool

	pid       int
	started   uint64
	witnesses []procs.Descriptor
	// blind is set if the process's descriptors cannot be seen. Then only its end releases the lock.
	blind bool
}

// witness records through which descriptors a process may be asking.
func (t *Table) witness(h *holder, thread int) {
	pid := procs.Leader(thread)
	if h.pid != pid {
		status, _ := procs.StatusOf(pid)
		h.pid, h.started = pid, status.Started
	}
	own := procs.DescriptorsOn(pid, h.ino)
	h.blind = len(own) == 0
	if free := slices.DeleteFunc(slices.Clone(own), func(d procs.Descriptor) bool { return t.isClaimed(d, h) }); len(free) > 0 {
		own = free
	}
	if len(own) == 1 {
		// It is certainly this owner's, whatever it was before the process closed and reused it.
		for _, other := range t.holders {
			if other != h && other.ino == h.ino && other.flock == h.flock {
				other.witnesses = slices.DeleteFunc(other.witnesses, own[0].Shares)
			}
		}
	}
	if h.flock {
		own = append(own, inherited(own, h.ino)...)
	}
	for _, d := range own {
		if !slices.Contains(h.witnesses, d) {
			h.witnesses = append(h.witnesses, d)
		}
	}
}

// inherited finds the descriptors in a process's ancestors: in `(flock 9; …) 9>file` the lock stays
// with the shell.
func inherited(own []procs.Descriptor, ino uint64) []procs.Descriptor {
	var found []procs.Descriptor
	for len(own) > 0 {
		status, _ := procs.StatusOf(own[0].PID)
		own = slices.DeleteFunc(procs.DescriptorsOn(status.Parent, ino), func(d procs.Descriptor) bool {
			return !slices.ContainsFunc(own, d.Shares)
		})
		found = append(found, own...)
	}
	return found
}

// isClaimed reports whether d is known for certain to be another holder's than h's.
func (t *Table) isClaimed(d procs.Descriptor, h *holder) bool {
	for _, other := range t.holders {
		if other == h || other.ino != h.ino || other.flock != h.flock || !slices.Contains(other.witnesses, d) {
			continue
		}
		if !slices.ContainsFunc(other.witnesses, func(w procs.Descriptor) bool { return w.PID == d.PID && w != d }) {
			return true
		}
	}
	return false
}

func (t *Table) isAlive(h *holder) bool {
	if h.blind {
		status, ok := procs.StatusOf(h.pid)
		return ok && !status.Exited && status.Started == h.started
	}
	last := slices.Clone(h.witnesses)
	h.witnesses = slices.DeleteFunc(h.witnesses, func(d procs.Descriptor) bool { return !d.Leads(h.ino) })
	if len(h.witnesses) == 0 && len(last) > 0 && h.flock && h.granted {
		h.witnesses = t.heirs(h, last[0].FD)
	}
	return len(h.witnesses) > 0
}

// heirs finds the children that have kept a descriptor of a process that has closed it.
func (t *Table) heirs(h *holder, fd int) []procs.Descriptor {
	var found []procs.Descriptor
	for _, pid := range procs.All() {
		d := procs.Descriptor{PID: pid, FD: fd}
		if pid == h.pid || !d.Leads(h.ino) || t.isClaimed(d, h) {
			continue
		}
		if status, _ := procs.StatusOf(pid); status.Started >= h.started {
			found = append(found, d)
		}
	}
	return found
}
