package session

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"pnpmount/fusefs"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/sys/mounts"
)

// maxConnections is how many folders get a connection each. One takes a descriptor, threads and
// buffers, so beyond this they share, where this process may make bind mounts.
const maxConnections = 16

func (s *Session) mountpoints() []string { return slices.Sorted(maps.Keys(s.mounted)) }

// reconcile makes the mounts those that the tree calls for. It goes on after a failure.
func (s *Session) reconcile() error {
	wanted := s.wanted()
	for mountpoint := range s.mounted {
		if _, stays := wanted[mountpoint]; !stays {
			s.unmount(mountpoint)
			inplace.Release(mountpoint)
			// A checkout has removed the rest of the workspace, and would have removed its folder.
			_ = unix.Rmdir(filepath.Dir(mountpoint))
		}
	}
	missing := slices.DeleteFunc(slices.Sorted(maps.Keys(wanted)), func(mountpoint string) bool { return s.mounted[mountpoint] != nil })
	missing, failure := s.claim(missing)
	if len(missing) > maxConnections && mounts.MayBind() {
		s.bind(missing, wanted)
	}
	for _, mountpoint := range missing {
		if s.mounted[mountpoint] != nil {
			continue
		}
		if m, err := s.connect(wanted[mountpoint], mountpoint); err == nil {
			s.mounted[mountpoint] = m
		} else if failure == nil {
			failure = err
		}
	}
	return failure
}

// remount is reconcile where there is no caller to tell of a failure.
func (s *Session) remount() {
	if err := s.reconcile(); err != nil {
		s.setProblems([]string{err.Error()})
	}
}

// claim returns the mountpoints that are ready, and the first failure.
func (s *Session) claim(mountpoints []string) (ready []string, failure error) {
	if s.presence == nil || len(mountpoints) == 0 {
		return mountpoints, nil
	}
	table, _ := mounts.List()
	for _, mountpoint := range mountpoints {
		// A run goes on top of a mount in place, whose process has claimed the folder.
		if _, mounted := mounts.At(table, mountpoint); !mounted || !s.config.Private {
			if err := inplace.Claim(mountpoint); err != nil {
				failure = cmp.Or(failure, err)
				continue
			}
			s.claimed[mountpoint] = true
		}
		ready = append(ready, mountpoint)
	}
	return ready, failure
}

// bind mounts the whole tree for a moment on the first mountpoint, and binds the others to its
// folders. Those that it leaves out get connections of their own.
func (s *Session) bind(mountpoints []string, wanted map[string]string) {
	stage := mountpoints[0]
	m, err := s.connect("", stage)
	if err != nil {
		return
	}
	// This is the one time that the process touches its own mount.
	s.guard.SetMountpoints(append(s.mountpoints(), stage))
	defer s.guard.StandBy()()
	for _, mountpoint := range mountpoints[1:] {
		// The root's has to be able to step aside alone.
		if wanted[mountpoint] != "node_modules" && mounts.Bind(filepath.Join(stage, wanted[mountpoint]), mountpoint) == nil {
			s.mounted[mountpoint] = m
		}
	}
	_ = mounts.Detach(stage)
}

func (s *Session) connect(folder, mountpoint string) (*fusefs.Mount, error) {
	m, err := s.files.Mount(folder, mountpoint)
	if errors.Is(err, unix.EMFILE) {
		return nil, fmt.Errorf("mounting %s: %w; each workspace takes a descriptor, so raise `ulimit -n`, or use `pnpmount run` or a view", mountpoint, err)
	} else if err != nil {
		return nil, fmt.Errorf("%w: mounting %s: %w; `pnpmount doctor` may tell why", mounts.ErrNoFUSE, mountpoint, err)
	}
	s.all = append(s.all, m)
	go func() {
		<-m.Done()
		s.noteEnd(m)
	}()
	return m, nil
}

func (s *Session) noteEnd(m *fusefs.Mount) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.all = slices.DeleteFunc(slices.Clone(s.all), func(other *fusefs.Mount) bool { return other == m })
	before := len(s.mounted)
	if maps.DeleteFunc(s.mounted, func(_ string, other *fusefs.Mount) bool { return other == m }); len(s.mounted) == before {
		return
	}
	if s.config.Private {
		// Someone outside has removed the folder under it.
		s.remount()
		return
	}
	select {
	case <-s.ended:
	default:
		close(s.ended)
	}
}

func (s *Session) unmount(mountpoint string) {
	delete(s.mounted, mountpoint)
	// It may be gone already, and another mount be there instead.
	table, _ := mounts.List()
	s.detach(table, mountpoint)
}

func (s *Session) unmountAll() {
	table, _ := mounts.List()
	for mountpoint := range s.mounted {
		s.detach(table, mountpoint)
	}
	clear(s.mounted)
}

func (s *Session) detach(table []mounts.Mount, mountpoint string) {
	if m, ok := mounts.At(table, mountpoint); ok && m.IsOf(s.project) {
		// `pnpmount unmount` may be going through them too.
		if err := mounts.Detach(mountpoint); err != nil && isMounted(mountpoint) {
			s.log.Print("warning: ", printable.Line(err.Error()))
		}
	}
}

// stepAside lets Yarn remove the root's node_modules, and mounts it again once Yarn has.
func (s *Session) stepAside(m *fusefs.Mount) {
	mountpoint := filepath.Join(s.project, "node_modules")
	s.mu.Lock()
	if s.mounted[mountpoint] != m {
		s.mu.Unlock()
		return
	}
	s.log.Print("stepping aside for Yarn")
	s.unmount(mountpoint)
	await := inplace.StepAside(mountpoint)
	go func() {
		defer s.mu.Unlock()
		await()
		s.remount()
	}()
}
