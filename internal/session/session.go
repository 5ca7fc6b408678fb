// Package session is the life of a serving process: it plans a project's tree, mounts it, follows
// Yarn, and leaves nothing behind. It also finds and ends other processes' sessions.
package session

import (
	"context"
	"fmt"
	"io"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/archive"
	"pnpmount/fusefs"
	"pnpmount/internal/backend/guard"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/registry"
	"pnpmount/internal/sys/mounts"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// The kinds of session, as `pnpmount status` names them.
const (
	View    = "view"
	InPlace = "in-place"
	Run     = "run"
)

// Config says what to mount.
type Config struct {
	// Project is any path inside the project.
	Project string
	// Mountpoint is "" to mount in place.
	Mountpoint string
	Layout     layout.Options

	ReadOnly, AllowOther bool
	// Private is set in a mount namespace of the session's own.
	Private bool
	// ForRuns marks the record of a mount that runs share.
	ForRuns bool
}

// A Session serves one project's mounts.
type Session struct {
	config  Config
	project string
	zips    *archive.Cache
	files   *fusefs.FileSystem
	guard   guard.Guard
	log     *log.Logger
	logFile *os.File
	ended   chan struct{} // closed when someone else has unmounted it
	started time.Time

	mu       sync.Mutex // guards the rest
	manifest *pnp.Manifest
	tree     *layout.Tree
	mounted  map[string]*fusefs.Mount // by mountpoint
	all      []*fusefs.Mount          // also those that are detached and still in use
	presence *inplace.Presence
	claimed  map[string]bool
	entry    *registry.Entry
	problems []string
	stopped  bool
}

// Start mounts everything, or nothing.
func Start(config Config) (_ *Session, err error) {
	s := &Session{config: config, zips: archive.NewCache(archive.Limits{}), mounted: map[string]*fusefs.Mount{}, claimed: map[string]bool{}, ended: make(chan struct{}), started: time.Now()}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.manifest, err = pnp.Open(config.Project); err != nil {
		return nil, err
	}
	s.project, s.guard.Project = s.manifest.Dir(), s.manifest.Dir()
	if err := s.prepare(); err != nil {
		return nil, err
	}
	// Two starts for one mountpoint must not both find it free.
	if err := registry.Flock(s.logFile, unix.LOCK_EX); err == nil {
		defer registry.Flock(s.logFile, unix.LOCK_UN) //nolint:errcheck // Unlocking cannot fail.
	}
	undo, err := s.checkMountpoints()
	if err == nil {
		s.entry, err = registry.Add()
	}
	if err == nil {
		err = s.reconcile()
	}
	if err != nil {
		s.stop()
		undo()
		return nil, err
	}
	// A serving process holds on to no folder, and the kernel has applied each caller's own umask.
	unix.Umask(0)
	_ = os.Chdir("/")
	s.log.Printf("serving %s as process %d", printable.Line(s.project), os.Getpid())
	s.setProblems(s.tree.Warnings())
	return s, nil
}

func (s *Session) prepare() (err error) {
	c, subject := &s.config, s.project
	if c.Mountpoint != "" {
		if c.Mountpoint, err = mounts.Resolve(c.Mountpoint); err != nil {
			return fmt.Errorf("%w: %w", ErrMountpoint, err)
		}
		subject = c.Mountpoint
		c.Layout.ModulesOnly = c.Layout.ModulesOnly || filepath.Base(c.Mountpoint) == "node_modules"
	}
	if !c.Private {
		ClearDead(s.project, c.Mountpoint)
	}
	c.Layout.Shared = c.AllowOther
	if s.tree, err = s.plan(s.manifest); err != nil {
		return err
	}
	if c.Layout.Workspace != "" {
		// The working directory, which it may be relative to, is about to change.
		c.Layout.Workspace = s.tree.Dir()
	}
	if err := mounts.CheckFUSE(c.AllowOther); err != nil {
		return err
	}
	if s.logFile, err = registry.OpenLog(subject); err != nil {
		return err
	}
	s.log = log.New(s.logFile, "", log.LstdFlags)
	s.files, err = fusefs.New(s.tree, fusefs.Options{
		ReadOnly: c.ReadOnly, AllowOther: c.AllowOther, OwnAll: c.Private && os.Getuid() != 0,
		Log: s.log, StepAside: s.stepAside, StandBy: s.guard.StandBy,
	})
	return err
}

func (s *Session) plan(manifest *pnp.Manifest) (*layout.Tree, error) {
	options := s.config.Layout
	options.Hide = Hidden(manifest.Dir(), s.config.Mountpoint)
	return layout.New(manifest, s.zips, options)
}

// Tree returns what is being served.
func (s *Session) Tree() *layout.Tree {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tree
}

// Config returns the configuration with its paths resolved and its implications applied.
func (s *Session) Config() Config { return s.config }

// LogFile returns the log, to which a background process sends its standard error.
func (s *Session) LogFile() *os.File { return s.logFile }

// EchoLog sends a copy of the log's further lines to out.
func (s *Session) EchoLog(out io.Writer) { s.log.SetOutput(io.MultiWriter(s.logFile, out)) }

// Warnings returns what the user should know of the mount as it starts.
func (s *Session) Warnings() []string {
	warnings := s.Tree().Warnings()
	if dir, external := s.files.StateDir(); external && !s.config.ReadOnly {
		warnings = append(warnings, "the project is read-only, so what is written into node_modules goes to "+dir)
	}
	return warnings
}

// Mountpoints returns where the session is mounted, sorted.
func (s *Session) Mountpoints() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.mountpoints()
}

// Serve follows Yarn until ctx ends or someone unmounts the session, and then stops it.
func (s *Session) Serve(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	go s.reportLevels(ctx)
	followed := make(chan struct{})
	go func() {
		defer close(followed)
		s.follow(ctx)
	}()
	select {
	case <-ctx.Done():
	case <-s.ended:
	}
	cancel()
	<-followed
	s.Stop()
}

// Stop unmounts everything, also what is in use.
func (s *Session) Stop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stop()
}

func (s *Session) stop() {
	if s.stopped {
		return
	}
	s.stopped = true
	s.unmountAll()
	if s.presence != nil {
		s.presence.Leave(slices.AppendSeq(ModulesFolders(s.manifest), maps.Keys(s.claimed)))
	}
	s.files.Close()
	s.guard.Dismiss()
	if s.entry != nil {
		s.entry.Remove()
		s.log.Print("stopped")
	}
}

// Drain waits, after Stop, until the last open file is closed or ctx ends.
func (s *Session) Drain(ctx context.Context) {
	s.mu.Lock()
	all := s.all
	s.mu.Unlock()
	for _, m := range all {
		select {
		case <-m.Done():
		case <-ctx.Done():
		}
	}
}
