package server

import "time"

// work is a set of things that the follower has to do.
type work uint32

const (
	replan  work = 1 << iota // read the manifest, and show its tree
	restore                  // bring back what was marked as removed
	recheck                  // compare what the kernel has cached with the disk
	remount                  // put the mounts where they belong
)

func (w work) has(part work) bool { return w&part != 0 }

const (
	// quiet lets Yarn finish a file. One that is caught half written is merely read again.
	quiet = 10 * time.Millisecond
	// retry is for what no event may tell: a project that comes back, or the rest of a checkout.
	retry = 300 * time.Millisecond
	// maxRetries ends the wait for what a tree lacks, so that an idle mount uses no CPU.
	maxRetries = 20
)

// An outcome is how a round of work has ended.
type outcome uint8

const (
	whole   outcome = iota // the tree is the manifest's
	lacking                // it is, but some of its files are missing
	failed                 // there is no new tree
	away                   // the project's node_modules are someone else's
)

type eventKind uint8

const (
	changed  eventKind = iota // there is work to do
	needed                    // a run is waiting for all work to be done
	timedOut                  // the wait that was asked for is over
	finished                  // the work that was asked for is done
)

// An event is what moves the follower on.
type event struct {
	kind    eventKind
	work    work    // for changed, and what was done for finished
	outcome outcome // for finished
}

// A schedule is all that the follower remembers of when to act.
type schedule struct {
	due work
	// isSettling is set while the wait is for the quiet after a change, and not for a retry.
	isSettling bool
	retries    int
	isAway     bool
}

// An action is what the follower does next. The zero value is to go on waiting as before.
type action struct {
	run  work
	wait time.Duration
}

// step decides when work is done. It has no effect of its own.
func step(s schedule, e event) (schedule, action) {
	switch e.kind {
	case changed:
		return s.afterChange(e.work)
	case needed:
		// A run puts its own mounts in place.
		if (s.due|e.work)&^remount == 0 {
			return s.afterChange(e.work)
		}
		s.due |= e.work
		fallthrough
	case timedOut:
		run := s.due
		s.due, s.isSettling = 0, false
		return s, action{run: run}
	default:
		return s.afterWork(e.work, e.outcome)
	}
}

func (s schedule) afterChange(w work) (schedule, action) {
	if w == 0 {
		return s, action{}
	}
	s.due |= w
	s.retries = 0
	switch {
	case s.isAway:
		// The install that makes room goes on to remove node_modules itself, so wait for its end.
		s.due |= replan
		return s, action{wait: retry}
	case s.isSettling:
		return s, action{}
	}
	s.isSettling = true
	return s, action{wait: quiet}
}

func (s schedule) afterWork(done work, result outcome) (schedule, action) {
	s.isAway = result == away
	s.retries++
	if result == failed || result == lacking && done.has(replan) && s.retries < maxRetries {
		s.due |= replan
		return s, action{wait: retry}
	}
	s.retries = 0
	return s, action{}
}
