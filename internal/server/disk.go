package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"pnpmount/internal/backend"
	"pnpmount/internal/backend/disk"
	"pnpmount/internal/control"
	"pnpmount/internal/project"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/role"
	"pnpmount/layout"
)

// A Starter is whoever waits for a server to start, which on the disk can take long.
type Starter struct {
	Note, Warn func(string)
	// Progress shows a line until its result is called.
	Progress func(line func() string) (stop func())
	// Gone is closed if they wait no longer. It may be nil.
	Gone <-chan struct{}
}

// A DiskOrder says which tree runs need on the disk.
type DiskOrder struct {
	Project string
	Layout  layout.Options
	// Refusal is why FUSE is not used, unless that is the user's choice.
	Refusal string
	// IsForRoot is set if the root's second copies concern the run.
	IsForRoot bool
}

// DiskRole is that of a server which keeps a tree on the disk in place, for as long as it has runs.
var DiskRole = role.Role[DiskOrder]{Name: "disk"}

// StartOnDisk starts one, which tells stderr of its progress. The caller has taken the project's turn.
func StartOnDisk(order DiskOrder, stderr io.Writer) error {
	_, err := DiskRole.StartDaemon(order, []string{"(serving " + order.Project + ")"}, nil, stderr)
	return err
}

// ServeOnDisk is the work of a process in [DiskRole].
func ServeOnDisk(order DiskOrder, starter Starter) error {
	ctx, cancel := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	defer cancel()
	signal.Ignore(syscall.SIGPIPE)
	starting, started := role.UntilAbandoned(ctx)
	starter.Gone = starting.Done()
	s, err := Start(Config{Project: order.Project, Layout: order.Layout, ForRuns: true, Backend: backend.Disk, Starter: starter, refusal: order.Refusal})
	started()
	if err != nil {
		return err
	}
	role.BecomeServer()
	welcome := s.welcome()
	if !order.IsForRoot {
		welcome.SecondCopies = nil
	}
	for _, warning := range slices.Concat(welcome.Warnings, welcome.SecondCopies, s.reports()) {
		starter.Warn(warning)
	}
	if err := role.Ready(s.listener.Path(), s.logFile); err != nil {
		s.Stop()
		return err
	}
	s.Serve(ctx)
	s.Drain(ctx)
	return nil
}

// mayFallBack reports whether the disk can do what FUSE has failed at.
func (c *Config) mayFallBack(failure error) bool {
	// A machine that lacks only the setting for --allow-other is better off with that.
	lacksSetting := c.AllowOther && mounts.CheckFUSE(false) == nil
	return errors.Is(failure, mounts.ErrNoFUSE) && c.Backend.Here() == backend.Auto && c.CanUseDisk() && !lacksSetting
}

// CanUseDisk reports whether the disk can give what is asked for.
func (c *Config) CanUseDisk() bool { return c.Mountpoint == "" && !c.ReadOnly && c.Warmth == nil }

func (s *Server) openOnDisk(first *plan, config backend.Config) error {
	c := &s.config
	if c.refusal != "" && !disk.WasUsed(c.Project) {
		reason, _, _ := strings.Cut(c.refusal, "\n")
		c.Starter.Note(reason + "\n  node_modules comes from the disk instead: it is written once, and kept in .yarn/pnpmount/disk")
	}
	flags := append(project.Flags(first.options), first.options.For, fmt.Sprint(c.AllowOther))
	options := disk.Options{Flags: flags, Waits: c.ForRuns, Note: c.Starter.Note, Progress: c.Starter.Progress, Abort: c.Starter.Gone}
	onDisk, err := disk.Open(first.manifest, first.tree, config, options, host{s})
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted; the next run goes on writing the tree")
	}
	if err == nil {
		s.backend, s.handler, c.Backend = onDisk, diskHandler{handler{s}, onDisk}, backend.Disk
	}
	return err
}

// diskHandler answers the socket of a server on the disk.
type diskHandler struct {
	handler
	backend.Copier
}

var _ control.DiskHandler = diskHandler{}

func (h diskHandler) Reset() {
	if err := h.Settle(true); err != nil {
		h.server.report(err.Error())
	}
}

func (h diskHandler) Settle(restore bool) error {
	s := h.server
	s.inbox.catchUp(s.stopping)
	if s.backend.IsAway() {
		return nil
	}
	// So that the status follows.
	defer s.inbox.post(remount)
	if restore {
		return h.Mend(s.stopping)
	}
	return s.backend.Place(s.stopping)
}

// Recover takes back a tree that a killed server has left in a project, and reports whether there was one.
func Recover(dir string, warn func(string)) (bool, error) {
	if !disk.IsPlaced(dir) {
		return false, nil
	}
	if _, isServed := control.FindOnDisk(dir); isServed {
		return false, nil
	}
	err := disk.Collect(dir, warn)
	if errors.Is(err, disk.ErrServed) {
		return false, nil
	}
	return err == nil, err
}

// Collect makes a project's state folder hold all that was written into its tree on the disk.
func Collect(dir string, warn func(string)) error {
	if !disk.NeedsCollecting(dir) {
		return nil
	}
	if s, isServed := control.FindOnDisk(dir); isServed {
		reply, err := s.Await(control.Request{Verb: control.Gather})
		switch {
		case err == nil && reply.Failure != "":
			return errors.New(reply.Failure)
		case err == nil:
			return nil
		case !errors.Is(err, control.ErrGone):
			return s.Explain(err)
		}
	}
	err := disk.Collect(dir, warn)
	if errors.Is(err, disk.ErrServed) {
		warn("the tree on the disk is in use by a pnpmount that cannot be reached from here, so its latest edits may be missing")
		return nil
	}
	return err
}

// collect lets a mount show what was written on the disk.
func (s *Server) collect() {
	if !disk.NeedsCollecting(s.Tree().Project()) {
		return
	}
	if err := Collect(s.Tree().Project(), s.report); err != nil {
		s.report(err.Error())
	}
	s.backend.Recheck()
}

func (s *Server) reports() []string {
	s.status.mu.Lock()
	defer s.status.mu.Unlock()
	return slices.Clone(s.status.reports)
}
