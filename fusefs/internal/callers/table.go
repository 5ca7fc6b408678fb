// Package callers tells, from what a process asks of a mount, whether it is an install.
//
// A request carries the id of its thread. What the process behind that has done so far is a
// [Caller]. Its command line is only a short cut:
//
//	                        recognised                      by what it does
//	Yarn with PnP           gets a listing with nothing     deletes everything, which is undone when
//	                        to delete                       it goes on to the manifest or to .store
//	any other installer     the mount gives way at its      is refused at its first change, having
//	                        first look                      looked for its state and listed packages
package callers

import (
	"maps"
	"slices"
	"sync"
	"time"

	"pnpmount/internal/overlay"
	"pnpmount/internal/sys/procs"
)

// A Table holds the callers of one file system.
type Table struct {
	files *overlay.FS
	// changed is called when files have come back without a request for it.
	changed func()

	mu        sync.Mutex // guards the rest
	processes map[procs.Process]*Caller
	threads   map[uint32]thread
	nextPrune int
}

// A thread saves asking /proc at each request.
type thread struct {
	caller *Caller
	seen   time.Time
}

// NewTable returns a table without callers.
func NewTable(files *overlay.FS, changed func()) *Table {
	return &Table{files: files, changed: changed, processes: map[procs.Process]*Caller{}, threads: map[uint32]thread{}}
}

// Of returns the caller that a thread belongs to. All that cannot be seen in /proc count as one.
func (t *Table) Of(id uint32) *Caller {
	// No id is used twice in so short a time.
	const trusted = 250 * time.Millisecond
	t.mu.Lock()
	known := t.threads[id]
	t.mu.Unlock()
	if time.Since(known.seen) < trusted {
		return known.caller
	}
	process := procs.Of(int(id))

	t.mu.Lock()
	defer t.mu.Unlock()
	c := t.processes[process]
	if c == nil {
		t.prune()
		c = &Caller{Writer: t.files.NewWriter(), Process: process, table: t}
		c.facts = sync.OnceValue(func() facts { return learn(process, t.files.Tree().Project()) })
		c.WorksInParallel = c.IsNode
		t.processes[process] = c
	}
	t.threads[id] = thread{c, time.Now()}
	return c
}

func (t *Table) prune() {
	const room = 256
	if len(t.processes)+len(t.threads) < t.nextPrune {
		return
	}
	clear(t.threads)
	maps.DeleteFunc(t.processes, func(p procs.Process, _ *Caller) bool { return p.PID != 0 && !p.IsRunning() })
	t.nextPrune = len(t.processes) + room
}

// Close settles the deletions of the processes whose end has not been seen yet.
func (t *Table) Close() {
	t.mu.Lock()
	all := slices.Collect(maps.Values(t.processes))
	t.mu.Unlock()
	for _, c := range all {
		c.endSweep()
	}
}
