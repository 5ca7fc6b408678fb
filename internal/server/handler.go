package server

import (
	"time"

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

func (h handler) Attach(run string) (release func(), ok bool) {
	s := h.server
	if !s.config.ForRuns {
		return s.listRun(run), true
	}
	if _, ok := s.leases.take(); !ok || s.stopping.Err() != nil {
		// The client starts another server, which must find this one gone.
		<-s.stopped
		return nil, false
	}
	unlist := s.listRun(run)
	return func() {
		unlist()
		s.release(0)
	}, true
}

// release ends a lease, and reports whether the server has stopped with it.
func (s *Server) release(linger time.Duration) bool {
	if !s.leases.give(linger) {
		return false
	}
	<-s.stopped
	return true
}
