package fusefs

import (
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// macFUSE sends every open, and keeps locks to itself.
const (
	capNoOpen     = 0
	capNoOpendir  = 0
	forwardsLocks = false
)

func openFlags(*fuse.WriteIn) uint32 { return 0 }

func writeAt(fd int, data []byte, offset int64) (int, error) {
	if offset == atEnd {
		return writeAtSize(fd, data)
	}
	return unix.Pwrite(fd, data, offset)
}
