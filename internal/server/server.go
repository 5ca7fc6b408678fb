// Package server is the life of a serving process: it plans a project's tree, has a back end show it,
// follows the project, answers its socket, and leaves nothing behind.
//
// One goroutine, the follower, decides what is shown. Requests to the mounts and to the socket only
// read the server's status, or post it work.
package server

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"pnpmount/archive"
	"pnpmount/internal/backend"
	"pnpmount/internal/backend/fuse"
	"pnpmount/internal/backend/fuse/holder"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/control"
	"pnpmount/internal/overlay"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/project"
	"pnpmount/internal/project/freshness"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// Config says what to mount.
type Config struct {
	// Project is any path inside the project.
	Project string
	// Mountpoint is "" to mount in place.
	Mountpoint string
	Layout     layout.Options

	ReadOnly, AllowOther bool
	// Warmth is set for a warm server, which shows its mounts to runs alone. Whoever starts it has
	// taken the turn to.
	Warmth *control.Warmth
	// ForRuns makes the server end with its last lease. Whoever starts it has taken the turn to.
	ForRuns bool

	// Backend is the user's choice. It counts only where [Config.CanUseDisk].
	Backend backend.Kind
	// Starter is needed if the disk may be used.
	Starter Starter
	// refusal is why the disk is used in place of FUSE.
	refusal string
}

// A plan is a tree with what it was made from.
type plan struct {
	manifest *pnp.Manifest
	tree     *layout.Tree
	options  layout.Options
	// read is from just before the manifest was.
	read   time.Time
	stamps stamps
	// description is made on first use.
	description atomic.Pointer[json.RawMessage]
	// outdated gives the warning for an install that is. The stamps cover what it reads.
	outdated func() string
}

func newPlan(manifest *pnp.Manifest, tree *layout.Tree, options layout.Options, read time.Time, stamps stamps) *plan {
	stamps.addFolders(tree)
	outdated := sync.OnceValue(func() string { return freshness.Warning(manifest) })
	return &plan{manifest: manifest, tree: tree, options: options, read: read, stamps: stamps, outdated: outdated}
}

// A Server serves one project.
type Server struct {
	config  Config
	zips    *archive.Cache
	backend backend.Backend
	handler control.Handler
	// holder is nil unless the server is warm.
	holder   *holder.Holder
	log      *log.Logger
	logFile  *os.File
	listener *control.Listener
	record   *control.RecordFile
	// firstLinker is what the project's settings named when the server started.
	firstLinker yarn.Linker

	plan   atomic.Pointer[plan]
	folder atomic.Pointer[project.Folder]
	inbox  inbox
	status statusBoard
	leases leases

	// stopping ends when the server is to stop, and draining when it is to leave open files too.
	stopping, draining     context.Context
	beginStop, endDraining context.CancelFunc
	stopOnce               sync.Once
	stopped                chan struct{}
}

// Start mounts everything, or nothing.
func Start(config Config) (_ *Server, err error) {
	s := &Server{config: config, zips: archive.NewCache(archive.Limits{}), stopped: make(chan struct{})}
	s.inbox.wake = make(chan struct{}, 1)
	s.draining, s.endDraining = context.WithCancel(context.Background())
	s.stopping, s.beginStop = context.WithCancel(s.draining)
	s.inbox.arrivals = make(chan chan bool)
	s.leases.stop = s.beginStop
	if config.Warmth != nil {
		// It gets ready while the tree is planned. After a failure it ends with this process.
		if s.holder, err = holder.Start(); err != nil {
			return nil, err
		}
	}
	first, err := s.planFirst()
	if err != nil {
		return nil, err
	}
	subject := cmp.Or(s.config.Mountpoint, s.config.Project)
	if s.logFile, err = control.OpenLog(subject); err != nil {
		return nil, err
	}
	s.log = log.New(s.logFile, "", log.LstdFlags)
	if !s.isForRuns() {
		done, err := control.TakeTurn(subject)
		if err != nil {
			return nil, err
		}
		defer done()
	}
	if err := s.open(first); err != nil {
		s.Stop()
		return nil, s.config.explain(err)
	}
	s.log.Printf("serving %s as process %d", printable.Line(first.manifest.Dir()), os.Getpid())
	s.publish(first.tree.Warnings())
	if s.isForRuns() {
		// The run that has started it may be killed before it attaches.
		const firstLease = 10 * time.Second
		s.leases.expireIn(firstLease)
	}
	go s.listener.Serve(s.handler)
	return s, nil
}

func (s *Server) planFirst() (*plan, error) {
	c, read, stamps := &s.config, time.Now(), stampProject(s.config.Project)
	manifest, err := project.Open(c.Project)
	if err != nil {
		return nil, err
	}
	folder, err := project.Hold(manifest.Dir())
	if err != nil {
		return nil, err
	}
	s.folder.Store(folder)
	c.Project = manifest.Dir()
	s.firstLinker, _ = yarn.ConfiguredLinker(c.Project)
	if c.Mountpoint != "" {
		if c.Mountpoint, err = mounts.Resolve(c.Mountpoint); err != nil {
			return nil, fmt.Errorf("%w: %w", backend.ErrMountpoint, err)
		}
		c.Layout.ModulesOnly = c.Layout.ModulesOnly || filepath.Base(c.Mountpoint) == yarn.Modules
	}
	if c.Warmth == nil {
		if err := control.ClearDead(c.Project, c.Mountpoint); err != nil {
			return nil, err
		}
	}
	c.Layout.InPlace = c.Mountpoint == ""
	c.Layout.Shared, c.Layout.Hide = c.AllowOther, []string{c.Mountpoint}
	if c.Layout, err = project.Anchor(manifest, c.Layout); err != nil {
		return nil, err
	}
	tree, err := project.Plan(manifest, s.zips, c.Layout)
	if err != nil {
		return nil, err
	}
	first := newPlan(manifest, tree, c.Layout, read, stamps)
	s.plan.Store(first)
	return first, nil
}

func (s *Server) open(first *plan) (err error) {
	if s.listener, err = control.Listen(); err != nil {
		return err
	}
	if s.record, err = control.AddRecord(); err != nil {
		return err
	}
	c := s.config
	config := backend.Config{Mountpoint: c.Mountpoint, ModulesOnly: c.Layout.ModulesOnly, ReadOnly: c.ReadOnly, AllowOther: c.AllowOther, Log: s.log}
	if c.Mountpoint == "" {
		if _, found := control.FindOnDisk(c.Project); found {
			return fmt.Errorf("%s is %w from the disk", c.Project, backend.ErrMounted)
		}
	}
	s.expireBundles(first)
	if c.Backend.Here() == backend.Disk && c.CanUseDisk() {
		return s.openOnDisk(first, config)
	}
	if _, err := Recover(c.Project, s.report); err != nil {
		return err
	}
	s.config.Backend = backend.FUSE
	if c.Warmth != nil {
		return s.openWarm(first, config)
	}
	mounted, err := fuse.Open(first.manifest, first.tree, config, host{s})
	switch {
	case c.mayFallBack(err):
		s.config.refusal = err.Error()
		return s.openOnDisk(first, config)
	case err != nil:
		return err
	}
	s.backend, s.handler = mounted, handler{s}
	s.collect()
	return nil
}

// isForRuns reports whether the server ends for want of leases.
func (s *Server) isForRuns() bool { return s.config.ForRuns || s.config.Warmth != nil }

// Tree returns what is being served.
func (s *Server) Tree() *layout.Tree { return s.plan.Load().tree }

// Config returns the configuration with its paths resolved and its implications applied.
func (s *Server) Config() Config { return s.config }

// LogFile returns the log, to which a background process sends its standard error.
func (s *Server) LogFile() *os.File { return s.logFile }

// Warnings returns what the user should know of the mount as it starts.
func (s *Server) Warnings() []string {
	welcome := s.welcome()
	if s.config.ForRuns {
		// Each run tells of those that concern it.
		welcome.SecondCopies = nil
	}
	return slices.Concat(welcome.Warnings, welcome.SecondCopies, s.reports())
}

func (s *Server) welcome() control.Welcome {
	now := s.plan.Load()
	welcome := control.Welcome{Warnings: now.tree.Warnings()}
	if warning := project.PortalWarning(now.manifest, now.tree); warning != "" {
		welcome.Warnings = append(welcome.Warnings, warning)
	}
	if store, err := state.Open(now.tree.Project(), true); err == nil {
		welcome.Warnings = append(welcome.Warnings, overlay.New(now.tree, store).RebuildWarnings()...)
	}
	for _, second := range now.tree.SecondCopies() {
		welcome.SecondCopies = append(welcome.SecondCopies, second.Message)
	}
	if dir, external := s.backend.StateDir(); external && !s.config.ReadOnly {
		welcome.Warnings = append(welcome.Warnings, "the project is read-only, so what is written into node_modules goes to "+dir)
	}
	return welcome
}

// Serve follows the project until ctx ends or the server is told to stop, and then stops it.
func (s *Server) Serve(ctx context.Context) {
	defer context.AfterFunc(ctx, s.beginStop)()
	go s.reportUsage(s.stopping)
	s.follow(s.stopping)
	s.Stop()
}

// Stop unmounts everything, also what is in use.
func (s *Server) Stop() {
	s.stopOnce.Do(func() {
		defer close(s.stopped)
		s.beginStop()
		if s.backend != nil {
			s.backend.Close()
			s.log.Print("stopped")
		}
		if s.record != nil {
			s.record.Remove()
		}
		if s.listener != nil {
			s.listener.Close()
		}
	})
}

// Drain waits, after Stop, until the last open file is closed, ctx ends or the server is told not to.
func (s *Server) Drain(ctx context.Context) {
	defer context.AfterFunc(ctx, s.endDraining)()
	s.backend.Drain(s.draining)
}
