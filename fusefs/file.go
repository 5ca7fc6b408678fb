package fusefs

import (
	"context"
	"errors"
	"io"
	"os"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"pnpmount/fusefs/internal/callers"
	"pnpmount/layout"
)

var (
	_ fs.NodeReader  = (*node)(nil)
	_ fs.NodeWriter  = (*node)(nil)
	_ fs.NodeFsyncer = (*node)(nil)
)

func (n *node) Read(ctx context.Context, _ fs.FileHandle, buffer []byte, offset int64) (fuse.ReadResult, syscall.Errno) {
	f := n.mount.fs
	n.flags.Or(wasRead)
	var count int
	read := func(from io.ReaderAt) (err error) {
		if count, err = from.ReadAt(buffer, offset); err == io.EOF {
			return nil
		}
		return err
	}
	if !n.isFrozen() {
		err := n.withFile(nil, func(file *os.File) error { return read(file) })
		return fuse.ReadResultData(buffer[:count]), f.errno(err)
	}
	if offset == 0 {
		n.recordRead(ctx)
		f.prefetcher.noteRead(n)
	}
	err := read(n.content)
	if err != nil {
		err = n.readMoved(read, err)
	}
	if err != nil {
		if errors.Is(err, layout.ErrChanged) {
			f.recheckSoon()
		}
		// Whatever the zip's own errno, it is this file's data that cannot be had.
		f.faults.report(err.Error() + "; delete the zip if it is there, and run `yarn install`")
		return nil, syscall.EIO
	}
	return fuse.ReadResultData(buffer[:count]), 0
}

// readMoved is for a file whose zip has failed: an install may have put an equal one at another path.
func (n *node) readMoved(read func(io.ReaderAt) error, failure error) error {
	if e, err := n.lockedEntry(); err == nil && e.Content() != nil {
		return read(e.Content())
	}
	return failure
}

func (n *node) Write(ctx context.Context, _ fs.FileHandle, data []byte, offset int64) (uint32, syscall.Errno) {
	var count int
	c, err := n.fileWriter(ctx)
	if err == nil {
		err = n.overwrite(c, offset, func(file *os.File) (err error) {
			count, err = writeAt(int(file.Fd()), data, offset)
			return os.NewSyscallError("write "+file.Name(), err)
		})
	}
	return uint32(max(count, 0)), n.mount.fs.errno(err)
}

func (n *node) Fsync(context.Context, fs.FileHandle, uint32) syscall.Errno {
	if n.isFrozen() {
		return 0
	}
	err := n.withFile(nil, (*os.File).Sync)
	if errors.Is(err, errNoRealFile) {
		return 0
	}
	return n.mount.fs.errno(err)
}

// overwrite runs write on the node's real file, of which it may change the bytes from an offset on.
func (n *node) overwrite(c *callers.Caller, from int64, write func(*os.File) error) error {
	defer n.noteChanged()
	return n.withFile(c.Writer, func(file *os.File) error {
		if !n.has(isSource) {
			return write(file)
		}
		return c.Overwrite(file, from, n.lockedEntry, func() error { return write(file) })
	})
}

// writeAtSize appends, though not in one step.
func writeAtSize(fd int, data []byte) (int, error) {
	var st syscall.Stat_t
	if err := syscall.Fstat(fd, &st); err != nil {
		return 0, err
	}
	return syscall.Pwrite(fd, data, st.Size)
}
