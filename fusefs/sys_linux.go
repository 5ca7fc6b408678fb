package fusefs

import (
	"context"
	"errors"
	"os"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

const (
	capNoOpen     = fuse.CAP_NO_OPEN_SUPPORT
	capNoOpendir  = fuse.CAP_NO_OPENDIR_SUPPORT
	forwardsLocks = true
)

func openFlags(in *fuse.WriteIn) uint32 { return in.Flags }

func writeAt(fd int, data []byte, offset int64) (int, error) {
	if offset != atEnd {
		return unix.Pwrite(fd, data, offset)
	}
	n, err := unix.Pwritev2(fd, [][]byte{data}, 0, unix.RWF_APPEND)
	if errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.ENOSYS) {
		return writeAtSize(fd, data) // before Linux 4.16
	}
	return n, err
}

var _ fs.NodeAllocater = (*node)(nil)

func (n *node) Allocate(ctx context.Context, _ fs.FileHandle, offset, size uint64, mode uint32) syscall.Errno {
	from := int64(offset)
	if mode&^unix.FALLOC_FL_KEEP_SIZE == 0 {
		from = atEnd // It only adds room.
	}
	c, err := n.fileWriter(ctx)
	if err == nil {
		err = n.overwrite(c, from, func(file *os.File) error { return unix.Fallocate(int(file.Fd()), mode, int64(offset), int64(size)) })
	}
	return n.mount.fs.errno(err)
}
