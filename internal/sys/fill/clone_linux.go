package fill

import (
	"errors"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// cannotClone spares each further file the attempt. A process fills only one filesystem.
var cannotClone atomic.Bool

func clone(source, dir int, name string, perm uint32) error {
	if cannotClone.Load() {
		return unix.EOPNOTSUPP
	}
	fd, err := unix.Openat(dir, name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, perm)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	if err = unix.IoctlFileClone(fd, source); err != nil {
		cannotClone.Store(errors.Is(err, unix.EOPNOTSUPP))
		_ = unix.Unlinkat(dir, name, 0)
	}
	return err
}
