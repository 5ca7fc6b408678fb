package server

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"pnpmount/internal/backend"
	"pnpmount/internal/backend/fuse"
	"pnpmount/internal/backend/fuse/holder"
	"pnpmount/internal/control"
	"pnpmount/internal/project"
	"pnpmount/internal/sys/namespace"
	"pnpmount/internal/sys/role"
)

// WarmRole is that of a server for runs with namespaces.
var WarmRole = role.Role[control.Order]{Name: "warm"}

// denied is what a warm server says in place of its socket's path, if it cannot mount.
const denied = "denied"

// StartWarm starts a warm server, which tells stderr why if it fails. The caller has taken the
// project's turn.
func StartWarm(order control.Order, stderr io.Writer) (socket string, err error) {
	socket, err = WarmRole.StartDaemon(order, []string{"(serving " + order.Project + ")"}, nil, stderr)
	if socket == denied {
		return "", namespace.ErrDenied
	}
	return socket, err
}

// ServeWarm is the work of a process in [WarmRole].
func ServeWarm(order control.Order) error {
	ctx, cancel := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	defer cancel()
	signal.Ignore(syscall.SIGPIPE)
	role.BecomeServer()
	order.Warmth.Started = time.Now()
	s, err := Start(Config{Project: order.Project, Layout: order.Layout, Warmth: &order.Warmth})
	if errors.Is(err, namespace.ErrDenied) {
		return role.Ready(denied, os.Stdout)
	} else if err != nil {
		return err
	}
	// If the run that has started it is gone, those that wait for their turn can still use it.
	_ = role.Ready(s.listener.Path(), s.logFile)
	s.Serve(ctx)
	return nil
}

func (s *Server) openWarm(first *plan, config backend.Config) error {
	// The first run is about to ask.
	go first.outdated()
	lender, err := fuse.OpenLender(s.holder, first.manifest, first.tree, config, host{s})
	if err != nil {
		return err
	}
	s.backend, s.handler = lender, warmHandler{handler{s}, lender}
	go func() {
		if <-s.holder.Done(); s.stopping.Err() == nil {
			s.retire(holder.ErrGone.Error())
		}
	}()
	return nil
}

// warmHandler answers the socket of a warm server.
type warmHandler struct {
	handler
	lender *fuse.Lender
}

var (
	_ control.WarmHandler = warmHandler{}

	errRetired = errors.New("takes no further run")
)

func (h warmHandler) Admit(terms control.Terms) (*control.Guest, error) {
	s := h.server
	if terms.Binary != s.config.Warmth.Binary || terms.EsbuildStarter != s.config.Layout.EsbuildStarter {
		s.retire("another build of pnpmount has come")
		return nil, errRetired
	}
	isOnly, ok := s.leases.take()
	if !ok {
		return nil, errRetired
	}
	if s.config.Warmth.Key == "" {
		terms.Linger = 0
	}
	if isOnly {
		s.forgetReports()
	}
	s.collect()
	if !s.inbox.catchUp(s.stopping) {
		// A new server tells the user why, or finds that all is well again.
		s.retire("it cannot follow the project")
		s.leases.give(0)
		return nil, errRetired
	}
	if isOnly {
		// To its run, this is a new mount.
		s.backend.Restore()
	}
	placements, leave, err := h.lender.Join()
	if err != nil {
		s.leases.give(0)
		return nil, err
	}
	guest := &control.Guest{Welcome: s.welcome(), Placements: placements}
	guest.Welcome.Outdated = s.plan.Load().outdated()
	guest.Complain = func(problem string) { s.setComplaint(guest, problem) }
	guest.Leave = func() bool {
		leave()
		s.setComplaint(guest, "")
		return s.release(terms.Linger)
	}
	return guest, nil
}

func (h warmHandler) Lend(folders []string) ([]int, error) { return h.lender.Lend(folders) }

func (h warmHandler) Describe() (json.RawMessage, error) {
	s := h.server
	// Yarn may have installed just before.
	if !s.inbox.catchUp(s.stopping) {
		return nil, errors.New("has no tree of the project as it is")
	}
	now := s.plan.Load()
	if known := now.description.Load(); known != nil {
		return *known, nil
	}
	tree, err := project.Describe(now.manifest, now.tree, now.options, false)
	if err != nil {
		return nil, err
	}
	description, err := json.Marshal(tree)
	if err == nil {
		now.description.Store((*json.RawMessage)(&description))
	}
	return description, err
}

func (h warmHandler) EndIdle() bool {
	if !h.server.leases.expireIn(0) {
		return false
	}
	<-h.server.stopped
	return true
}

func (h warmHandler) Start(order control.Order) (string, error) {
	if order.Warmth.Binary != h.server.config.Warmth.Binary {
		return "", errors.New("is of another build")
	}
	return StartWarm(order, h.server.logFile)
}

// retire has a warm server take no further run, and end with those that it has.
func (s *Server) retire(reason string) {
	if s.config.Warmth != nil && s.leases.close() {
		s.log.Print("taking no further run, since ", reason)
		s.writeRecord()
	}
}

// retireIfAstray ends a warm server that no run will ask for, or that would poll for long.
func (f *follower) retireIfAstray(result outcome, retries int) {
	_, exists := f.folder.Load().Path()
	switch {
	case !exists || f.Tree().Project() != f.config.Project:
		f.retire("the project has gone from " + f.config.Project)
	case result == away:
		f.retire("another installer has come")
	case result == failed && retries >= maxRetries:
		f.retire("it cannot follow the project")
	}
}
