package fusefs

import (
	"context"
	"math"
	"os"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"pnpmount/fusefs/internal/locks"
	"pnpmount/internal/overlay"
	"pnpmount/internal/sys/nofollow"
)

var (
	_ fs.NodeGetlker  = (*node)(nil)
	_ fs.NodeSetlker  = (*node)(nil)
	_ fs.NodeSetlkwer = (*node)(nil)
)

func (n *node) Getlk(ctx context.Context, _ fs.FileHandle, owner uint64, lock *fuse.FileLock, flags uint32, out *fuse.FileLock) syscall.Errno {
	region, err := n.mount.fs.locks.Test(n.lockRequest(ctx, owner, lock, flags))
	*out = fuse.FileLock{Typ: uint32(region.Type), Start: uint64(region.Start), End: math.MaxInt64, Pid: uint32(max(region.Pid, 0))}
	if region.Len > 0 {
		out.End = uint64(region.Start + region.Len - 1)
	}
	return n.mount.fs.errno(err)
}

func (n *node) Setlk(ctx context.Context, _ fs.FileHandle, owner uint64, lock *fuse.FileLock, flags uint32) syscall.Errno {
	return n.setLock(ctx, n.lockRequest(ctx, owner, lock, flags), false)
}

func (n *node) Setlkw(ctx context.Context, _ fs.FileHandle, owner uint64, lock *fuse.FileLock, flags uint32) syscall.Errno {
	// The kernel interrupts no request when the connection is aborted.
	waiting, giveUp := context.WithCancel(ctx)
	defer giveUp()
	defer context.AfterFunc(n.mount.life, giveUp)()
	return n.setLock(waiting, n.lockRequest(ctx, owner, lock, flags), true)
}

func (n *node) setLock(ctx context.Context, request *locks.Request, wait bool) syscall.Errno {
	err := n.mount.fs.locks.Set(ctx, request, wait)
	if err == nil && request.Type != unix.F_UNLCK {
		// The next read must see what the last holder wrote. A negative offset drops only the
		// attributes, which waits for nothing.
		n.mount.notify(func() { _ = n.NotifyContent(-1, 0) })
	}
	return n.mount.fs.errno(err)
}

func (n *node) lockRequest(ctx context.Context, owner uint64, lock *fuse.FileLock, flags uint32) *locks.Request {
	caller, _ := fuse.FromContext(ctx)
	isFlock := flags&fuse.FUSE_LK_FLOCK != 0
	return &locks.Request{
		Ino: n.StableAttr().Ino, Owner: owner, PID: int(caller.Pid), Flock: isFlock,
		Type: int16(lock.Typ), Start: lock.Start, End: lock.End,
		Open: func() (*os.File, error) { return n.openForLock(isFlock) },
	}
}

func (n *node) openForLock(isFlock bool) (file *os.File, err error) {
	f := n.mount.fs
	e, err := n.lockedEntry()
	if err == nil {
		if file, err = f.files.StandIn(&e); file != nil || err != nil {
			return file, err
		}
	}
	var copier *overlay.Writer
	if n.isFrozen() {
		// It has lost its name, and so needs a file of its own.
		copier = f.files.NewWriter()
	}
	d, err := n.open(reading, copier)
	if err != nil {
		return nil, err
	}
	defer f.descriptors.release(d)
	// Only fcntl needs the file open for writing.
	if !isFlock && d.inPlace {
		if file, err = nofollow.Reopen(d.file, unix.O_RDWR); err == nil {
			return file, nil
		}
	}
	return reopen(d.file, reading)
}
