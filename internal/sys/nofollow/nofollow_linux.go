package nofollow

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/feature"
)

const (
	searchOnly = unix.O_PATH

	// TimeNow and TimeOmit are the special nanoseconds of [Utimes].
	TimeNow, TimeOmit = unix.UTIME_NOW, unix.UTIME_OMIT
)

// hasOpenat2 is false before Linux 5.6, and under seccomp profiles of that age.
var hasOpenat2 = sync.OnceValue(func() bool {
	fd, err := unix.Openat2(unix.AT_FDCWD, "/", &unix.OpenHow{Flags: unix.O_PATH | unix.O_CLOEXEC})
	if err != nil {
		return false
	}
	_ = unix.Close(fd)
	return feature.Openat2.Enabled()
})

func open(path string, flags int, perm uint32) (int, error) {
	if flags&unix.O_PATH != 0 {
		flags &^= unix.O_NONBLOCK // which openat2 refuses here
	}
	if !hasOpenat2() {
		return openByElements(path, flags, perm)
	}
	how := unix.OpenHow{Flags: uint64(flags), Mode: uint64(perm & 0o7777), Resolve: unix.RESOLVE_NO_SYMLINKS}
	for {
		if fd, err := unix.Openat2(unix.AT_FDCWD, path, &how); !errors.Is(err, unix.EINTR) {
			return fd, err
		}
	}
}

func openByElements(path string, flags int, perm uint32) (int, error) {
	const folder = unix.O_PATH | unix.O_DIRECTORY | unix.O_NOFOLLOW | unix.O_CLOEXEC
	if path == "/" {
		return unix.Open(path, flags, perm)
	}
	dir, err := unix.Open("/", folder, 0)
	for rest, more := path[1:], true; more && err == nil; {
		var name string
		parent := dir
		if name, rest, more = strings.Cut(rest, "/"); more {
			dir, err = unix.Openat(parent, name, folder, 0)
		} else {
			dir, err = unix.Openat(parent, name, flags|unix.O_NOFOLLOW, perm)
		}
		_ = unix.Close(parent)
	}
	return dir, err
}

// Pin holds on to a file of any type and mode, so that it outlives its name.
func Pin(path string) (*os.File, error) { return Open(path, unix.O_PATH|unix.O_NOFOLLOW, 0) }

// Exchange swaps two files in one step. A filesystem that cannot gives EINVAL.
func Exchange(a, b string) error {
	return between("exchange", a, b, func(aDir int, aName string, bDir int, bName string) error {
		if !feature.RenameExchange.Enabled() {
			return unix.EINVAL
		}
		return unix.Renameat2(aDir, aName, bDir, bName, unix.RENAME_EXCHANGE)
	})
}

// Mknod makes a FIFO, a socket or an empty file.
func Mknod(path string, mode uint32) error {
	return at("mknod", path, func(dir int, name string) error { return unix.Mknodat(dir, name, mode, 0) })
}

// Reopen opens the file behind f again, with other flags, even if it has no name any more.
func Reopen(f *os.File, flags int) (*os.File, error) {
	fd, err := unix.Open(Alias(f), flags|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: f.Name(), Err: err}
	}
	return os.NewFile(uintptr(fd), f.Name()), nil
}

// Alias returns a path that leads to f's file for as long as f is open. Most calls refuse a pinned
// file's descriptor, but take this.
func Alias(f *os.File) string { return "/proc/self/fd/" + strconv.Itoa(int(f.Fd())) }

// Nameless makes a file that is in no folder, on the filesystem of dir.
func Nameless(dir string, perm uint32) (*os.File, error) {
	return Open(dir, unix.O_TMPFILE|unix.O_RDWR, perm)
}

// Name gives a file from [Nameless] a name.
func Name(f *os.File, path string) error {
	return at("link", path, func(dir int, name string) error {
		return unix.Linkat(unix.AT_FDCWD, Alias(f), dir, name, unix.AT_SYMLINK_FOLLOW)
	})
}

// SetTimes gives an open file one date of access and modification.
func SetTimes(f *os.File, date time.Time) error {
	when := unix.NsecToTimespec(date.UnixNano())
	times := [2]unix.Timespec{when, when}
	// x/sys has no futimens, which is utimensat without a path.
	if _, _, errno := unix.Syscall6(unix.SYS_UTIMENSAT, f.Fd(), 0, uintptr(unsafe.Pointer(&times)), 0, 0, 0); errno != 0 {
		return &os.PathError{Op: "utimes", Path: f.Name(), Err: errno}
	}
	return nil
}

// PathOf returns where an open file is now. Without /proc it is taken not to have moved.
func PathOf(f *os.File) (string, error) {
	path, err := os.Readlink(Alias(f))
	if errors.Is(err, unix.ENOENT) {
		return filepath.Abs(f.Name())
	}
	return path, err
}
