package server

import (
	"sync"

	"pnpmount/internal/control"
)

// handler answers the server's socket.
type handler struct{ server *Server }

var _ control.Handler = handler{}

func (h handler) Status() control.Status {
	s := h.server
	if !(host{s}).Holds(s.Tree()) {
		s.inbox.post(replan)
	}
	return s.Status()
}

func (h handler) Reset() {
	h.server.backend.Restore()
	h.server.backend.Recheck()
}

func (h handler) StepAside() { h.server.backend.StepAside() }

func (h handler) GiveWay(installer int) { h.server.backend.GiveWay(installer) }

func (h handler) Stop(lazy bool) {
	s := h.server
	if !lazy {
		s.endDraining()
	}
	s.beginStop()
	<-s.stopped
}

func (h handler) Attach() (release func(), ok bool) {
	s := h.server
	if !s.leases.take() || s.stopping.Err() != nil {
		// The client starts another server, which must find this one gone.
		<-s.stopped
		return nil, false
	}
	return func() {
		s.leases.give()
		if s.config.ForRuns && s.leases.stopIfNone(s.beginStop) {
			<-s.stopped
		}
	}, true
}

// leases counts the connections that keep a server going.
type leases struct {
	mu     sync.Mutex
	count  int  // guarded by mu
	closed bool // guarded by mu
}

// take reports false once the server has found that it has no lease.
func (l *leases) take() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.count++
	return !l.closed
}

func (l *leases) give() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.count--
}

// stopIfNone reports whether it has called stop.
func (l *leases) stopIfNone(stop func()) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.count == 0 {
		l.closed = true
		stop()
	}
	return l.closed
}
