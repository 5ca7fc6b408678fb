package fusefs

import (
	"cmp"
	"context"
	"errors"
	"os"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/overlay"
	"pnpmount/internal/sys/nofollow"
)

var (
	_ fs.NodeGetattrer = (*node)(nil)
	_ fs.NodeSetattrer = (*node)(nil)
	_ fs.NodeStatfser  = (*node)(nil)
)

var self = fuse.Owner{Uid: uint32(os.Getuid()), Gid: uint32(os.Getgid())}

func (n *node) Getattr(_ context.Context, _ fs.FileHandle, out *fuse.AttrOut) syscall.Errno {
	if n.isFrozen() {
		n.fillFrozen(&out.Attr)
		out.SetTimeout(forever)
		return 0
	}
	f := n.mount.fs
	e, err := n.lockedEntry()
	if err == nil {
		n.describe(&e, &out.Attr)
		out.SetTimeout(attrTimeout(&e))
		return 0
	}
	if n.IsDir() && errors.Is(err, syscall.EIO) {
		// Its zip is gone. Without attributes, not even what the kernel has cached could be deleted.
		n.fillFrozen(&out.Attr)
		return 0
	}
	if !n.fillFromDescriptor(&out.Attr) {
		// If the whole project is gone, that is the cause to give.
		return staleIfMissing(f.errno(cmp.Or(f.verify(), err)))
	}
	return 0
}

// fillFromDescriptor is for a node that has lost its path. It reports false if no file is held.
func (n *node) fillFromDescriptor(out *fuse.Attr) bool {
	table := &n.mount.fs.descriptors
	held := table.acquire(n)
	if held == nil {
		return false
	}
	defer table.release(held)
	var st unix.Stat_t
	if unix.Fstat(held.fd, &st) != nil {
		return false
	}
	attr := fileattr.FromStat("", &st)
	n.fill(&attr, out)
	return true
}

// fillLast gives what is last known of a node that has lost its path.
func (n *node) fillLast(out *fuse.Attr) {
	if !n.fillFromDescriptor(out) {
		n.fillFrozen(out)
	}
}

func (n *node) fillFrozen(out *fuse.Attr) {
	date := time.Unix(n.mtime, 0)
	attr := fileattr.Attr{Mode: n.mode, Size: n.size, Blocks: (n.size + 511) / 512, UID: self.Uid, GID: self.Gid, Atime: date, Mtime: date, Ctime: date}
	if _, parent := n.Parent(); parent != nil || n.has(isMadeUp) {
		attr.Links = 1
	}
	n.fill(&attr, out)
}

// describe is fill for an entry. The kernel drops a file's data when its size or mtime changes;
// this also has it dropped after a change that kept both.
func (n *node) describe(e *overlay.Entry, out *fuse.Attr) {
	n.fill(&e.Attr, out)
	if e.IsDir() && attrTimeout(e) == briefly {
		n.mount.fs.briefs.note(n)
	}
	if !e.IsRegular() || !e.IsVolatile() || e.Content() != nil {
		return
	}
	// A clock that ticks every few milliseconds may give the next change the same ctime.
	const tick, unsure = 20 * time.Millisecond, 1
	stamp := uint64(e.Ctime.UnixNano())
	if time.Since(e.Ctime).Abs() < tick {
		stamp = unsure
	}
	before := n.swapStamp(stamp)
	mayDiffer := before != 0 && before != stamp
	if stamp == unsure {
		// A change that was made through this node is in the cache already.
		mayDiffer = !n.has(wasChanged)
	}
	if mayDiffer && n.flags.And(^wasRead)&wasRead != 0 {
		f := n.mount.fs
		f.dropping.Add(1)
		go func() {
			defer f.dropping.Add(-1)
			n.dropCache()
		}()
	}
}

// awaitDrops keeps the read after a lookup from getting the data of a file that was replaced. The
// wait is limited, since a drop may itself be waiting for a request.
func (f *FileSystem) awaitDrops() {
	const pause, pauses = 50 * time.Microsecond, 1000
	for i := 0; i < pauses && f.dropping.Load() > 0; i++ {
		time.Sleep(pause)
	}
}

func (n *node) dropCache() { n.mount.notify(func() { _ = n.NotifyContent(0, 0) }) }

func (n *node) fill(attr *fileattr.Attr, out *fuse.Attr) {
	out.Ino = n.StableAttr().Ino
	out.Mode, out.Nlink = attr.Mode, attr.Links
	out.Size, out.Blocks, out.Blksize = uint64(attr.Size), uint64(attr.Blocks), 4096
	out.SetTimes(&attr.Atime, &attr.Mtime, &attr.Ctime)
	out.Owner = fuse.Owner{Uid: attr.UID, Gid: attr.GID}
	if n.mount.fs.options.OwnAll {
		out.Owner = self
	}
}

func (n *node) Setattr(ctx context.Context, _ fs.FileHandle, in *fuse.SetAttrIn, out *fuse.AttrOut) syscall.Errno {
	errno := n.Getattr(ctx, nil, out)
	if n.mount.fs.announcementFor(ctx) != nil {
		if errno != 0 {
			n.fillLast(&out.Attr)
		}
		return 0
	}
	if errno != 0 {
		return errno
	}
	defer n.noteChanged()
	c, err := n.fileWriter(ctx)
	if size, ok := in.GetSize(); ok && err == nil {
		err = n.overwrite(c, int64(size), func(file *os.File) error { return file.Truncate(int64(size)) })
	}
	if change := newAttrChange(in, &out.Attr); err == nil && !change.isEmpty() {
		err = n.changeAttr(c.Writer, change)
	}
	if err != nil {
		return n.mount.fs.errno(err)
	}
	return n.Getattr(ctx, nil, out)
}

// An attrChange leaves out what is already so, which spares `chmod +x` and `chown -R` a copy-up.
type attrChange struct {
	mode, uid, gid int // -1 to leave as it is
	atime, mtime   unix.Timespec
}

func newAttrChange(in *fuse.SetAttrIn, now *fuse.Attr) attrChange {
	omit := unix.Timespec{Nsec: nofollow.TimeOmit}
	c := attrChange{mode: -1, uid: -1, gid: -1, atime: omit, mtime: omit}
	if mode, ok := in.GetMode(); ok && mode != now.Mode&0o7777 {
		c.mode = int(mode)
	}
	if uid, ok := in.GetUID(); ok && uid != now.Uid {
		c.uid = int(uid)
	}
	if gid, ok := in.GetGID(); ok && gid != now.Gid {
		c.gid = int(gid)
	}
	when := func(given, isNow uint32, seconds uint64, nanoseconds uint32) unix.Timespec {
		switch {
		case in.Valid&isNow != 0:
			return unix.Timespec{Nsec: nofollow.TimeNow}
		case in.Valid&given != 0:
			return unix.Timespec{Sec: int64(seconds), Nsec: int64(nanoseconds)}
		}
		return omit
	}
	// Truncating has set the times already.
	if in.Valid&fuse.FATTR_SIZE == 0 {
		c.atime = when(fuse.FATTR_ATIME, fuse.FATTR_ATIME_NOW, in.Atime, in.Atimensec)
		c.mtime = when(fuse.FATTR_MTIME, fuse.FATTR_MTIME_NOW, in.Mtime, in.Mtimensec)
	}
	return c
}

func (c *attrChange) setsTimes() bool {
	return c.atime.Nsec != nofollow.TimeOmit || c.mtime.Nsec != nofollow.TimeOmit
}

func (c *attrChange) isEmpty() bool { return c.mode < 0 && c.uid < 0 && c.gid < 0 && !c.setsTimes() }

func (n *node) changeAttr(w *overlay.Writer, c attrChange) error {
	return n.withAlias(w, func(path string) error {
		var err error
		if c.uid >= 0 || c.gid >= 0 {
			err = unix.Chown(path, c.uid, c.gid)
		}
		if c.mode >= 0 && err == nil {
			err = unix.Chmod(path, uint32(c.mode))
		}
		if c.setsTimes() && err == nil {
			err = unix.UtimesNanoAt(unix.AT_FDCWD, path, []unix.Timespec{c.atime, c.mtime}, 0)
		}
		return err
	})
}

// Statfs tells of the disk that writes go to.
func (n *node) Statfs(_ context.Context, out *fuse.StatfsOut) syscall.Errno {
	var st syscall.Statfs_t
	files := n.mount.fs.files
	for _, dir := range []string{files.Store().Dir(), files.Tree().Project()} {
		if syscall.Statfs(dir, &st) == nil {
			out.FromStatfsT(&st)
			break
		}
	}
	out.NameLen = 255
	return 0
}
