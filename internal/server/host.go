package server

import (
	"fmt"
	"time"

	"pnpmount/internal/backend"
	"pnpmount/internal/control"
	"pnpmount/internal/sys/mounts"
	"pnpmount/layout"
)

// host takes the back end's calls.
type host struct{ server *Server }

var _ backend.Host = host{}

func (h host) Holds(tree *layout.Tree) bool { return h.server.folder.Load().IsAt(tree.Project()) }

// Verify is how a server learns that a folder above its project has moved, of which no event tells.
func (h host) Verify(current func() *layout.Tree) error {
	const patience, pause = 2 * time.Second, 2 * time.Millisecond
	s := h.server
	if h.Holds(current()) {
		return nil
	}
	if _, exists := s.folder.Load().Path(); !exists {
		return fmt.Errorf("the project in %s has been deleted; unmount it", current().Project())
	}
	failures := s.inbox.failures.Load()
	s.inbox.post(replan)
	for deadline := time.Now().Add(patience); s.inbox.failures.Load() == failures && time.Now().Before(deadline); time.Sleep(pause) {
		if h.Holds(current()) {
			return nil
		}
	}
	return fmt.Errorf("the project has moved from %s, and cannot be read where it is now; `pnpmount status` says why", current().Project())
}

func (h host) Report(problem string) { h.server.report(problem) }

func (h host) AskToStepAside(beneath mounts.Mount) {
	h.ask(beneath, control.Request{Verb: control.StepAside})
}

func (h host) AskToGiveWay(beneath mounts.Mount, installer int) {
	h.ask(beneath, control.Request{Verb: control.GiveWay, Installer: installer})
}

func (h host) ask(beneath mounts.Mount, request control.Request) {
	if err := control.CallOwner(beneath, request); err != nil {
		h.Report(fmt.Sprintf("the mount at %s is in an install's way, and its process %v; unmount it", beneath.Path, err))
	}
}

func (h host) Displaced() { h.server.inbox.post(remount) }

func (h host) Unmounted() { h.server.beginStop() }
