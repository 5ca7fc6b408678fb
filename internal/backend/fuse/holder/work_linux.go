package holder

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/namespace"
	"pnpmount/internal/sys/wire"
)

// deviceName is that of /dev/fuse in the holder's root.
const deviceName = "fuse"

// A stage is the holder's root: an empty filesystem in memory, with a folder for each mount.
type stage struct {
	// connections is the kernel's folder of them, or -1 where that is not mounted.
	connections int

	mu      sync.Mutex
	devices map[string]int // by mountpoint; guarded by mu
}

// Work is the holder's. It ends with its wire, or with its server.
func Work(fd int) {
	ending := make(chan os.Signal, 1)
	signal.Notify(ending, syscall.SIGTERM)
	server, err := wire.Inherit[reply, request](fd)
	if err != nil {
		return
	}
	s := &stage{devices: map[string]int{}}
	s.connections, _ = unix.Open("/sys/fs/fuse/connections", unix.O_PATH|unix.O_CLOEXEC, 0)
	if s.enter() != nil {
		return
	}
	go func() {
		s.serve(server)
		ending <- syscall.SIGTERM
	}()
	<-ending
	s.abortAll()
}

func (s *stage) enter() error {
	// Any folder would do that nobody removes. This process has no more use for that one.
	const place = "/proc"
	if err := errors.Join(namespace.Detach(), namespace.CheckCopies()); err != nil {
		return err
	}
	if err := unix.Mount("tmpfs", place, "tmpfs", 0, "mode=700"); err != nil {
		return err
	}
	if err := errors.Join(os.Chdir(place), os.WriteFile(place+"/"+deviceName, nil, 0o600)); err != nil {
		return err
	}
	if err := unix.Mount("/dev/fuse", deviceName, "", unix.MS_BIND, ""); err != nil {
		return err
	}
	// The copies of the machine's mounts would keep disks and other servers busy. Where the root cannot
	// be changed, they stay.
	if unix.PivotRoot(".", ".") == nil {
		_ = unix.Unmount(".", unix.MNT_DETACH)
	}
	return nil
}

func (s *stage) serve(server *wire.End[reply, request]) {
	for {
		r, err := server.Receive()
		if err != nil {
			return
		}
		answer, descriptors := s.do(r)
		err = server.Send(answer, descriptors...)
		wire.CloseAll(descriptors)
		if err != nil {
			return
		}
	}
}

func (s *stage) do(r request) (answer reply, descriptors []int) {
	var fd int
	var err error
	switch r.Verb {
	case mounting:
		fd, answer.Device, err = s.mount(r.Path, r.Source)
	case copying:
		fd, err = unix.OpenTree(unix.AT_FDCWD, r.Path, unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC|unix.AT_SYMLINK_NOFOLLOW)
	default:
		s.unmount(r.Path)
		return answer, nil
	}
	if err != nil {
		answer.Errno = unix.EIO
		errors.As(err, &answer.Errno)
		return answer, nil
	}
	return answer, []int{fd}
}

// mount opens the device too, since that has to be done in this user namespace.
func (s *stage) mount(path, source string) (fd, device int, err error) {
	if err := unix.Mkdir(path, 0o700); err != nil {
		return -1, 0, err
	}
	if fd, err = mounts.ConnectDirectly(deviceName, path, mounts.Spec{Source: source, Subtype: "pnpmount"}); err != nil {
		return -1, 0, err
	}
	var st unix.Statx_t
	// Nobody serves it yet, so this must not ask.
	if err := unix.Statx(unix.AT_FDCWD, path, unix.AT_STATX_DONT_SYNC, 0, &st); err != nil {
		return -1, 0, errors.Join(err, unix.Close(fd))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.devices[path] = int(st.Dev_minor)
	return fd, int(st.Dev_minor), nil
}

func (s *stage) unmount(path string) {
	s.mu.Lock()
	delete(s.devices, path)
	s.mu.Unlock()
	_ = unix.Unmount(path, unix.MNT_DETACH)
	_ = unix.Rmdir(path)
}

func (s *stage) abortAll() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for path, device := range s.devices {
		if abort, err := unix.Openat(s.connections, fmt.Sprint(device, "/abort"), unix.O_WRONLY|unix.O_CLOEXEC, 0); err == nil {
			_, _ = unix.Write(abort, []byte("1"))
			_ = unix.Close(abort)
		} else {
			_ = unix.Unmount(path, unix.MNT_FORCE)
		}
	}
}
