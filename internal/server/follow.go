package server

import (
	"context"
	"sync/atomic"
	"time"

	"pnpmount/internal/sys/watch"
	"pnpmount/internal/yarn"
)

// An inbox is how other goroutines and the follower reach each other. Nothing in it blocks.
type inbox struct {
	due  atomic.Uint32 // of work
	wake chan struct{}
	// failures counts the rounds that have brought no new tree.
	failures atomic.Uint32
}

func (i *inbox) post(w work) {
	i.due.Or(uint32(w))
	select {
	case i.wake <- struct{}{}:
	default:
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
	// toleratedLinker is one that the settings name, although the project was installed with PnP.
	toleratedLinker yarn.Linker
}

func (s *Server) follow(ctx context.Context) {
	if s.config.Private {
		// Ending a watch takes the kernel longer than a short command runs.
		select {
		case <-time.After(50 * time.Millisecond):
		case <-s.inbox.wake:
		case <-ctx.Done():
			return
		}
	}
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
		select {
		case <-ctx.Done():
			return
		case paths := <-f.watcher.Changes():
			e = event{kind: changed, work: f.workFor(paths)}
		case <-f.inbox.wake:
			e = event{kind: changed, work: work(f.inbox.due.Swap(0))}
		case <-timer.C:
			e = event{kind: timedOut}
		}
		var next action
		if state, next = step(state, e); next.run != 0 {
			state, next = step(state, event{kind: finished, work: next.run, outcome: f.catchUp(ctx, next.run)})
		}
		if next.wait > 0 {
			timer.Reset(next.wait)
		}
	}
}
