// Package mounts is the system's view of pnpmount's mounts: finding, probing and removing them.
// It needs no help from the processes that serve them, so it works on dead mounts too.
package mounts

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/sys/procs"
)

var (
	// ErrNoFUSE reports that this machine, or this user, cannot mount.
	ErrNoFUSE = errors.New("FUSE is not available")
	// ErrBusy reports a mount that is in use.
	ErrBusy = errors.New("the mount is in use")
)

// A Mount is a line of the mount table.
type Mount struct {
	Path string `json:"path"`
	// Project is where the project was when it was mounted, as [printable.Line] gives it.
	Project string `json:"project"`
	// Device is the connection's minor number. Copies of a mount have it too.
	Device int `json:"device"`

	id, parent int
}

// List returns pnpmount's mounts in this namespace, in the order in which they were made.
func List() ([]Mount, error) {
	table, err := mountinfo.GetMounts(func(info *mountinfo.Info) (skip, stop bool) {
		return !strings.Contains(info.FSType, "pnpmount"), false
	})
	// Without /proc there is no table, and pnpmount makes no mounts.
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("reading the mount table: %w", err)
	}
	list := make([]Mount, len(table))
	for i, info := range table {
		list[i] = Mount{Path: info.Mountpoint, Project: info.Source, Device: info.Minor, id: info.ID, parent: info.Parent}
	}
	return list, nil
}

// At returns the topmost mount at a path.
func At(list []Mount, path string) (Mount, bool) {
	for _, m := range slices.Backward(list) {
		// One that has come from another namespace is put beneath what is there.
		isCovering := func(other Mount) bool { return other.parent == m.id && other.Path == path }
		if m.Path == path && !slices.ContainsFunc(list, isCovering) {
			return m, true
		}
	}
	return Mount{}, false
}

// IsMounted reports whether one of pnpmount's mounts is at a path.
func IsMounted(path string) bool {
	table, _ := List()
	_, mounted := At(table, path)
	return mounted
}

// Is reports whether two lines are of one mount, which may have moved between them.
func (m Mount) Is(other Mount) bool { return m.id == other.id && m.SharesServer(other) }

// SharesServer reports whether two mounts have one connection, also from different namespaces.
func (m Mount) SharesServer(other Mount) bool {
	return m.Device == other.Device && m.Project == other.Project
}

// IsOf reports whether the mount shows the project in a folder.
func (m Mount) IsOf(project string) bool { return m.Project == printable.Line(project) }

// Health is what a mount does when it is asked something.
type Health string

// The words that `pnpmount status` prints.
const (
	OK   Health = "ok"
	Dead Health = "dead" // its process is gone
	Hung Health = "hung" // it does not answer
)

// Patience is how long a server may take to answer. With the rest of a command, a user waits for
// less than two seconds.
const Patience = 1700 * time.Millisecond

// Probe asks the mount something that the kernel cannot answer from a cache.
func (m Mount) Probe(patience time.Duration) Health {
	answer := make(chan error, 1)
	go func() { answer <- unix.Statfs(m.Path, &unix.Statfs_t{}) }()
	select {
	case err := <-answer:
		if errors.Is(err, unix.ENOTCONN) || errors.Is(err, unix.ECONNABORTED) || errors.Is(err, unix.ENXIO) {
			return Dead
		}
		return OK
	case <-time.After(patience):
		return Hung
	}
}

// Unmount removes the mount, unless it is in use. Then the error names who uses it.
func (m Mount) Unmount() error {
	var err error
	// A process that has just ended may not have let go yet.
	for delay := 5 * time.Millisecond; delay < 200*time.Millisecond; delay *= 2 {
		if err = unmount(m.Path, false); !errors.Is(err, unix.EBUSY) {
			return err
		}
		time.Sleep(delay)
	}
	return busy(m.Path, procs.Using([]string{m.Path})[m.Path])
}

// CheckIdle gives the error of Unmount if a process can be seen to use one of the mounts.
func CheckIdle(list []Mount) error {
	dirs := make([]string, len(list))
	for i, m := range list {
		dirs[i] = m.Path
	}
	users := procs.Using(dirs)
	for _, dir := range dirs {
		// In another namespace, such as a run's, the same path is another mount.
		if here := slices.DeleteFunc(users[dir], func(pid int) bool { return !procs.Of(pid).SharesMounts() }); len(here) > 0 {
			return busy(dir, here)
		}
	}
	return nil
}

func busy(path string, users []int) error {
	who := "another user's process, or another mount"
	if len(users) > 0 {
		names := make([]string, len(users))
		for i, pid := range users {
			names[i] = procs.Of(pid).String()
		}
		who = strings.Join(names, ", ")
	}
	return fmt.Errorf("%w: %s is held by %s\n  leave it or end them, or detach it now with: pnpmount unmount --lazy %s",
		ErrBusy, path, who, printable.Word(path))
}

// Detach removes the mount at a path at once. Files that are open in it stay usable.
func Detach(path string) error { return unmount(path, true) }

// Resolve makes a path absolute and follows its symlinks, as far as it exists. It does not look
// into pnpmount's mounts, which may be dead.
func Resolve(path string) (string, error) {
	if !filepath.IsAbs(path) {
		// Not os.Getwd, which would touch the folder.
		here, err := unix.Getwd()
		if err != nil {
			return "", fmt.Errorf("finding the working directory: %w", err)
		}
		path = here + "/" + path
	}
	list, _ := List()
	const maxLinks = 40
	done, rest := "/", path[1:]
	for links := 0; rest != ""; {
		name, after, _ := strings.Cut(rest, "/")
		next := filepath.Join(done, name)
		if isInMount := func(m Mount) bool { return paths.Holds(m.Path, next) }; slices.ContainsFunc(list, isInMount) {
			done, rest = next, after
			continue
		}
		target, err := os.Readlink(next)
		if done, rest = next, after; err != nil {
			continue
		}
		if links++; links > maxLinks {
			return "", fmt.Errorf("%s: %w", path, unix.ELOOP)
		}
		done = filepath.Dir(next)
		if filepath.IsAbs(target) {
			done = "/"
		}
		rest = paths.Join(target, after)
	}
	return done, nil
}
