package control

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/project"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/procs"
	"pnpmount/internal/yarn"
)

// DetachSignal is a lazy [Stop] for releases without a socket, and from them.
const DetachSignal = syscall.SIGUSR1

// stopPatience is how long a server that has just answered may take to tidy up.
const stopPatience = 5 * time.Second

// ErrNotMounted reports that there is nothing to unmount at a path.
var ErrNotMounted = errors.New("nothing is mounted")

// ClearDead removes the dead mounts in a project, and at a view's mountpoint. It fails if one hangs
// where the new mount would go.
func ClearDead(projectDir, mountpoint string) error {
	found, _ := find()
	found = having(found, func(m mounts.Mount) bool { return m.Path == mountpoint || paths.Holds(projectDir, m.Path) })
	probeAll(found)
	for _, s := range found {
		isInTheWay := s.isAt(mountpoint) || mountpoint == "" && s.Kind == InPlace && s.Project == projectDir
		switch {
		case s.State == mounts.Dead:
			// If it stays, the new mount will find its place taken.
			_ = s.end(true)
		case s.State == mounts.Hung && isInTheWay:
			return s.Explain(ErrHung)
		}
	}
	return nil
}

// Unmount ends the servers that a path names: a mountpoint, or a project. For a project those are
// its mounts in place, or else its views, and also its idle servers. It returns what it has ended.
func Unmount(path string, lazy bool) (ended []Status, err error) {
	if path, err = mounts.Resolve(path); err != nil {
		return nil, err
	}
	found, err := find()
	if err != nil {
		return nil, err
	}
	dir := sync.OnceValue(func() string { return projectOf(path) })
	chosen := choose(found, path, func(string) string { return dir() })
	// The project of a path in a mount is not asked for, since that may be dead.
	if len(having(found, func(m mounts.Mount) bool { return paths.Holds(m.Path, path) })) == 0 {
		ended = endIdle(filter(found, func(s Server) bool { return s.Warmth != nil && s.Project == dir() }))
	}
	if len(chosen)+len(ended) == 0 {
		sweep(path)
		if slices.ContainsFunc(found, func(s Server) bool { return s.Warmth != nil && s.Project == dir() }) {
			return nil, fmt.Errorf("%w in %s but for a run, which keeps its tree until its command and any daemon that it has left have ended",
				ErrNotMounted, dir())
		}
		return nil, fmt.Errorf("%w at %s, nor from a project there; `pnpmount status` lists the mounts", ErrNotMounted, path)
	}
	probeAll(chosen)
	for _, s := range chosen {
		lazy := lazy || s.State == mounts.Dead
		if len(s.Runs) > 0 && !lazy {
			return ended, fmt.Errorf("%w: the tree in %s is that of the run of %s\n  let it end, or take its tree now with: pnpmount unmount --lazy %s",
				mounts.ErrBusy, s.Project, strings.Join(s.Runs, ", and of "), printable.Word(s.Project))
		}
		// All or none: find out before the first one goes.
		if len(s.seen) > 1 && !lazy {
			if err := mounts.CheckIdle(s.seen); err != nil {
				return ended, err
			}
		}
		if err := s.end(lazy); err != nil {
			return ended, err
		}
		ended = append(ended, s.Status)
	}
	return ended, nil
}

// choose asks for the path's project only if the path is in no mount, which may be dead.
func choose(found []Server, path string, projectOf func(string) string) []Server {
	if chosen := having(found, func(m mounts.Mount) bool { return m.Path == path }); len(chosen) > 0 {
		return chosen
	}
	if chosen := having(found, func(m mounts.Mount) bool { return paths.Holds(m.Path, path) }); len(chosen) > 0 {
		return chosen
	}
	dir := projectOf(path)
	if chosen := filter(found, func(s Server) bool { return s.isInPlaceAt(dir) }); len(chosen) > 0 {
		return chosen
	}
	return filter(found, func(s Server) bool { return s.Kind == View && s.Project == dir && len(s.seen) > 0 })
}

func filter(servers []Server, keep func(Server) bool) []Server {
	return slices.DeleteFunc(slices.Clone(servers), func(s Server) bool { return !keep(s) })
}

func having(servers []Server, matches func(mounts.Mount) bool) []Server {
	return filter(servers, func(s Server) bool { return slices.ContainsFunc(s.seen, matches) })
}

func (s *Server) isAt(mountpoint string) bool {
	return slices.ContainsFunc(s.seen, func(m mounts.Mount) bool { return m.Path == mountpoint })
}

// isInPlaceAt goes by the mounts where it can, since the record of a moved project may be old.
func (s *Server) isInPlaceAt(dir string) bool {
	if len(s.seen) == 0 {
		// It has given way to another installer.
		return s.Kind != Run && s.Project == dir
	}
	isInside := func(m mounts.Mount) bool { return filepath.Base(m.Path) == yarn.Modules && paths.Holds(dir, m.Path) }
	wasMovedHere := s.Kind == InPlace && (s.isAt(filepath.Join(dir, yarn.Modules)) || isGone(s.Project))
	return slices.ContainsFunc(s.seen, isInside) && (s.Project == dir || wasMovedHere)
}

// projectOf returns the closest folder with a manifest or a lockfile, or else the path.
func projectOf(path string) string {
	// An empty or missing folder is a former mountpoint, and must not mean the project above.
	if entries, err := os.ReadDir(path); len(entries) == 0 && !errors.Is(err, syscall.ENOTDIR) {
		return path
	}
	if manifest, err := project.Open(path); err == nil {
		return manifest.Dir()
	}
	for dir := range paths.Ancestors(path) {
		if !isGone(filepath.Join(dir, yarn.Lockfile)) {
			return dir
		}
	}
	return path
}

func (s *Server) end(lazy bool) error {
	// Before the mounts go, upon which the server takes its socket away.
	conn, err := s.Dial()
	if err == nil {
		defer conn.Close()
	}
	if err := s.unmount(lazy); err != nil {
		return err
	}
	if len(s.seen) > 0 && filepath.Base(s.seen[0].Path) == yarn.Modules {
		// For a process that was killed, or no longer knows where its project is.
		defer sweep(filepath.Dir(s.seen[0].Path))
	}
	switch {
	case s.PID == 0 || s.State == mounts.Dead:
		s.discard()
	case s.State == mounts.Hung:
		s.signal(lazy)
	default:
		s.stop(conn, lazy)
	}
	return nil
}

func (s *Server) unmount(lazy bool) error {
	for _, m := range slices.Backward(s.seen) {
		if s.isDying() {
			m.Abort()
		}
		remove := m.Unmount
		if lazy {
			remove = func() error { return mounts.Detach(m.Path) }
		}
		// The server unmounts the others as soon as one is gone.
		if err := remove(); err != nil && mounts.IsMounted(m.Path) {
			return err
		}
	}
	return nil
}

// stop is needed since other namespaces may hold copies of the mounts, so that the server would not
// know by itself. conn is nil for a server without a socket.
func (s *Server) stop(conn *Conn, lazy bool) {
	deadline := time.Now().Add(stopPatience)
	err := ErrGone
	if conn != nil {
		_, err = conn.Call(Request{Verb: Stop, Lazy: lazy}, stopPatience)
	}
	if err != nil {
		s.signal(lazy)
	}
	s.awaitEnd(lazy, deadline)
}

// awaitEnd is content with the end of the record where the process may go on serving open files.
func (s *Server) awaitEnd(lazy bool, deadline time.Time) {
	for (s.isHeld() || !lazy && procs.Of(s.PID).IsRunning()) && time.Now().Before(deadline) {
		time.Sleep(time.Millisecond)
	}
}

func (s *Server) signal(lazy bool) {
	signal := syscall.SIGTERM
	if lazy {
		signal = DetachSignal
	}
	if s.isHeld() {
		_ = syscall.Kill(s.PID, signal)
	}
}

func sweep(path string) {
	if manifest, err := project.Open(path); err == nil {
		inplace.Sweep(manifest.Dir(), project.ModulesFolders(manifest))
	}
}
