package server

import (
	"context"
	"sync/atomic"
	"time"

	"pnpmount/internal/sys/watch"
	"pnpmount/internal/yarn"
)

// An inbox is how other goroutines and the follower reach each other.
type inbox struct {
	due  atomic.Uint32 // of work
	wake chan struct{}
	// failures counts the rounds that have brought no new tree.
	failures atomic.Uint32
	// arrivals takes the way to answer a run that is waiting.
	arrivals chan chan bool
}

// post does not block.
func (i *inbox) post(w work) {
	i.due.Or(uint32(w))
	select {
	case i.wake <- struct{}{}:
	default:
	}
}

// catchUp returns once the tree is that of the project as it is now. It reports false if there is none.
func (i *inbox) catchUp(ctx context.Context) bool {
	answer := make(chan bool, 1)
	select {
	case i.arrivals <- answer:
		return <-answer
	case <-ctx.Done():
		return false
	}
}

// A follower keeps a server's tree that of the project on the disk.
type follower struct {
	*Server
	watcher *watch.Watcher
	watched watchlist

	// hasFailed is set if the last attempt at a plan has brought none.
	hasFailed bool
	// lacks holds what was wrong with the last plan, or with the attempt at one.
	lacks []string
	// hasLostZip is set if a zip has gone from a cache since the last plan.
	hasLostZip bool
	// toleratedLinker is one that the settings name, although the project was installed with PnP.
	toleratedLinker yarn.Linker
}

func (s *Server) follow(ctx context.Context) {
	f := &follower{Server: s, watcher: watch.New(), lacks: s.Tree().Warnings(), toleratedLinker: s.firstLinker}
	defer f.watcher.Close()
	f.watch()
	s.inbox.post(f.missedWork())
	f.loop(ctx)
}

func (f *follower) loop(ctx context.Context) {
	timer := time.NewTimer(time.Hour)
	timer.Stop()
	var state schedule
	for {
		var e event
		var answer chan bool
		select {
		case <-ctx.Done():
			return
		case paths := <-f.watcher.Changes():
			e = event{kind: changed, work: f.workFor(paths)}
		case <-f.inbox.wake:
			e = event{kind: changed, work: work(f.inbox.due.Swap(0))}
		case answer = <-f.inbox.arrivals:
			e = event{kind: needed, work: f.workUntilNow()}
		case <-timer.C:
			e = event{kind: timedOut}
		}
		var next action
		if state, next = step(state, e); next.run != 0 {
			result := f.catchUp(ctx, next.run)
			state, next = step(state, event{kind: finished, work: next.run, outcome: result})
			f.retireIfAstray(result, state.retries)
		}
		if answer != nil {
			answer <- !f.hasFailed && !f.backend.IsAway()
		}
		if next.wait > 0 {
			timer.Reset(next.wait)
		}
	}
}

// workUntilNow returns what has to be done before the tree is as a new server's would be.
func (f *follower) workUntilNow() work {
	due := f.workFor(f.watcher.Flush()) | work(f.inbox.due.Swap(0))
	if f.hasLostZip || len(f.lacks) > 0 || f.plan.Load().stamps.areOld() {
		due |= replan
	}
	return due
}
