package session

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/registry"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/procs"
	"pnpmount/pnp"
)

// DetachSignal tells a serving process that its mounts were detached, so that it tidies up but goes
// on serving the files that are open.
const DetachSignal = syscall.SIGUSR1

// ErrNotMounted reports that there is nothing to unmount at a path.
var ErrNotMounted = errors.New("nothing is mounted")

// A Status describes some process's session.
type Status struct {
	registry.Record
	State mounts.Health `json:"state"`

	mounts []mounts.Mount
}

// find pairs the mount table with the records, without touching any mount.
func find() ([]Status, error) {
	table, err := mounts.List()
	if err != nil {
		return nil, err
	}
	records := registry.List()
	// A living process has the better claim to a mountpoint.
	slices.SortStableFunc(records, func(a, b registry.Record) int { return min(b.PID, 1) - min(a.PID, 1) })
	found := []Status{}
	for _, r := range records {
		s := Status{Record: r, State: mounts.OK}
		table = slices.DeleteFunc(table, func(m mounts.Mount) bool {
			// Mounts in place go along when their project is moved.
			wasMoved := r.Kind == InPlace && filepath.Base(m.Path) == "node_modules" && !isRecorded(records, m)
			isOwn := r.Kind != Run && m.IsOf(r.Project) && (slices.Contains(r.Mountpoints, m.Path) || wasMoved && isGone(r.Project))
			if isOwn {
				s.mounts = append(s.mounts, m)
			}
			return isOwn
		})
		if r.PID == 0 && len(s.mounts) == 0 {
			r.Discard()
			continue
		}
		found = append(found, s)
	}
	// These are another user's.
	for _, m := range table {
		isRuns := func(s Status) bool {
			return s.Kind == Run && m.IsOf(s.Project) && slices.Contains(s.Mountpoints, m.Path)
		}
		s := Status{Record: registry.Record{Project: m.Project, Kind: View, Mountpoints: []string{m.Path}, Options: []string{}}, State: mounts.OK, mounts: []mounts.Mount{m}}
		if filepath.Base(m.Path) == "node_modules" && paths.Holds(m.Project, printable.Line(m.Path)) {
			s.Kind = InPlace
		}
		if !slices.ContainsFunc(found, isRuns) {
			found = append(found, s)
		}
	}
	return found, nil
}

func isRecorded(records []registry.Record, m mounts.Mount) bool {
	return slices.ContainsFunc(records, func(r registry.Record) bool { return slices.Contains(r.Mountpoints, m.Path) })
}

func isGone(path string) bool {
	_, err := os.Lstat(path)
	return err != nil
}

func isVacant(path string) bool {
	entries, err := os.ReadDir(path)
	return len(entries) == 0 && !errors.Is(err, syscall.ENOTDIR)
}

// List returns every session that this user can see, with its health.
func List() ([]Status, error) {
	found, err := find()
	for i := range found {
		found[i].probe()
		found[i].Problems = append([]string{}, found[i].Problems...)
	}
	slices.SortFunc(found, func(a, b Status) int { return slices.Compare(a.Mountpoints, b.Mountpoints) })
	return found, err
}

func (s *Status) isDying() bool {
	process, ok := procs.StatusOf(s.PID)
	return ok && process.Exited
}

func (s *Status) probe() {
	if s.isDying() {
		s.State = mounts.Dead
	} else if len(s.mounts) > 0 {
		if s.State = s.mounts[0].Probe(); s.isDying() {
			s.State = mounts.Dead
		}
	}
}

// ClearDead removes the dead mounts of a project, and at a mountpoint.
func ClearDead(project, mountpoint string) {
	found, _ := find()
	for _, s := range found {
		isNear := func(m mounts.Mount) bool { return m.Path == mountpoint || paths.Holds(project, m.Path) }
		if !slices.ContainsFunc(s.mounts, isNear) {
			continue
		}
		if s.probe(); s.State == mounts.Dead {
			_ = s.end(true)
		}
	}
}

// Unmount ends the sessions that a path names: a mountpoint, or a project. For a project those are
// its mounts in place, or else its views. It returns what it has ended.
func Unmount(path string, lazy bool) ([]Status, error) {
	path, err := mounts.Resolve(path)
	if err != nil {
		return nil, err
	}
	found, err := find()
	if err != nil {
		return nil, err
	}
	chosen := choose(found, path)
	if len(chosen) == 0 {
		sweep(path)
		return nil, fmt.Errorf("%w at %s, nor from a project there; `pnpmount status` lists the mounts", ErrNotMounted, path)
	}
	for i := range chosen {
		s := &chosen[i]
		s.probe()
		// All or none: find out before the first one goes.
		if len(s.mounts) > 1 && !lazy && s.State != mounts.Dead {
			if err := mounts.CheckIdle(s.mounts); err != nil {
				return chosen[:i], err
			}
		}
		if err := s.end(lazy || s.State == mounts.Dead); err != nil {
			return chosen[:i], err
		}
	}
	return chosen, nil
}

func choose(found []Status, path string) []Status {
	project := path
	for _, matches := range []func(Status, mounts.Mount) bool{
		func(_ Status, m mounts.Mount) bool { return m.Path == path },
		func(_ Status, m mounts.Mount) bool { return paths.Holds(m.Path, path) },
		func(s Status, m mounts.Mount) bool {
			// An empty or missing folder is a former mountpoint, and must not mean the project above.
			if file, err := pnp.Find(path); err == nil && !isVacant(path) {
				project = filepath.Dir(file)
			}
			return filepath.Base(m.Path) == "node_modules" && paths.Holds(project, m.Path) && (m.IsOf(project) || s.Kind == InPlace && isGone(s.Project))
		},
		func(_ Status, m mounts.Mount) bool { return m.IsOf(project) },
	} {
		chosen := slices.DeleteFunc(slices.Clone(found), func(s Status) bool {
			return !slices.ContainsFunc(s.mounts, func(m mounts.Mount) bool { return matches(s, m) })
		})
		if len(chosen) > 0 {
			return chosen
		}
	}
	return nil
}

func (s *Status) end(lazy bool) error {
	if s.isDying() {
		for _, m := range s.mounts {
			m.Abort()
		}
	}
	for _, m := range slices.Backward(s.mounts) {
		remove := m.Unmount
		if lazy {
			remove = func() error { return mounts.Detach(m.Path) }
		}
		// The process unmounts the others as soon as one is gone.
		if err := remove(); err != nil && isMounted(m.Path) {
			return err
		}
	}
	if top := s.mounts[0].Path; filepath.Base(top) == "node_modules" {
		// For a process that was killed, or no longer knows where its project is.
		defer sweep(filepath.Dir(top))
	}
	if s.PID == 0 || s.State == mounts.Dead {
		s.Discard()
		return nil
	}
	// Other namespaces may hold copies of the mounts, so the process would not know by itself.
	signal := syscall.SIGTERM
	if lazy {
		signal = DetachSignal
	}
	if s.Exists() {
		_ = syscall.Kill(s.PID, signal)
	}
	for deadline := time.Now().Add(5 * time.Second); s.State == mounts.OK && time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if process, running := procs.StatusOf(s.PID); !s.Exists() && (lazy || !running || process.Exited) {
			break
		}
	}
	return nil
}

func isMounted(path string) bool {
	table, _ := mounts.List()
	_, mounted := mounts.At(table, path)
	return mounted
}

func sweep(project string) {
	if manifest, err := pnp.Open(project); err == nil {
		inplace.Sweep(manifest.Dir(), ModulesFolders(manifest))
	}
}
