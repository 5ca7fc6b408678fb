package fusefs

import (
	"context"
	"errors"
	"os"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"pnpmount/fusefs/internal/callers"
	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/overlay"
	"pnpmount/internal/sys/herald"
	"pnpmount/internal/sys/nofollow"
)

var (
	_ fs.NodeCreater   = (*node)(nil)
	_ fs.NodeTmpfiler  = (*node)(nil)
	_ fs.NodeMkdirer   = (*node)(nil)
	_ fs.NodeMknoder   = (*node)(nil)
	_ fs.NodeSymlinker = (*node)(nil)
	_ fs.NodeLinker    = (*node)(nil)
	_ fs.NodeUnlinker  = (*node)(nil)
	_ fs.NodeRmdirer   = (*node)(nil)
	_ fs.NodeRenamer   = (*node)(nil)
)

// add has a writer make an entry, and introduces that as child, or as a new node if that is nil.
func (n *node) add(ctx context.Context, name string, child *node, out *fuse.EntryOut, create func(w *overlay.Writer, path string) error) (*fs.Inode, syscall.Errno) {
	f := n.mount.fs
	if a := f.announcementFor(ctx); a.is(herald.Added, n, name) {
		return n.addForHerald(ctx, a, name, out)
	}
	c, err := n.mount.writer(ctx)
	if err != nil {
		return nil, f.errno(err)
	}
	defer n.noteOwnChange(name)
	f.topology.RLock()
	defer f.topology.RUnlock()
	path, err := n.pathFor(c, name, true)
	if err == nil {
		err = create(c.Writer, path)
	}
	if err != nil {
		return nil, f.errno(err)
	}
	n.mount.noteMade(c, path)
	e, err := f.files.Stat(path)
	if err != nil {
		return nil, f.errno(err)
	}
	if child != nil {
		child.show(&e)
	}
	return n.introduce(ctx, child, &e, out), 0
}

// addReal is add for an entry other than a file, which create makes at a real path.
func (n *node) addReal(ctx context.Context, name string, out *fuse.EntryOut, create func(real string) error) (*fs.Inode, syscall.Errno) {
	return n.add(ctx, name, nil, out, func(w *overlay.Writer, path string) error { return w.Make(path, create) })
}

func (n *node) Create(ctx context.Context, name string, flags, mode uint32, out *fuse.EntryOut) (*fs.Inode, fs.FileHandle, uint32, syscall.Errno) {
	var file *os.File
	create := func(real string) (err error) {
		file, err = nofollow.Open(real, unix.O_RDWR|unix.O_CREAT|unix.O_EXCL, mode)
		return err
	}
	inode, errno := n.add(ctx, name, nil, out, func(w *overlay.Writer, path string) error { return w.MakeFile(path, create) })
	switch {
	case errno == 0:
		table, child := &n.mount.fs.descriptors, nodeOf(inode)
		d := newDescriptor(file, writing, true)
		table.keep(child, d, child.shown.Load(), false)
		table.release(d)
	case file != nil:
		_ = file.Close()
	case errno == syscall.EEXIST && flags&syscall.O_EXCL == 0:
		// Another mount was quicker. The kernel then looks again, and opens that file.
		errno = syscall.ESTALE
	}
	return inode, nil, fuse.FOPEN_KEEP_CACHE, errno
}

func (n *node) Tmpfile(ctx context.Context, _, mode uint32, out *fuse.EntryOut) (*fs.Inode, fs.FileHandle, uint32, syscall.Errno) {
	f := n.mount.fs
	c, err := n.mount.writer(ctx)
	if err != nil {
		return nil, nil, 0, f.errno(err)
	}
	f.topology.RLock()
	defer f.topology.RUnlock()
	dir, err := n.entry()
	if err != nil {
		return nil, nil, 0, f.errno(err)
	}
	file, err := c.Nameless(dir.Path(), mode)
	if err != nil {
		return nil, nil, 0, f.errno(err)
	}
	d := newDescriptor(file, writing, true)
	defer f.descriptors.release(d)
	var st unix.Stat_t
	if err := unix.Fstat(d.fd, &st); err != nil {
		return nil, nil, 0, f.errno(err)
	}
	attr := fileattr.FromStat("nameless", &st)
	attr.Links = 1 // which the kernel takes away again
	child := &node{mount: n.mount}
	n.NewInode(ctx, child, fs.StableAttr{Mode: syscall.S_IFREG, Ino: f.numbers.of(attr.ID)})
	child.fill(&attr, &out.Attr)
	f.descriptors.keep(child, d, noFile, true)
	return &child.Inode, nil, fuse.FOPEN_KEEP_CACHE, 0
}

func (n *node) Mkdir(ctx context.Context, name string, mode uint32, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	return n.addReal(ctx, name, out, func(real string) error { return nofollow.Mkdir(real, mode&0o7777) })
}

func (n *node) Mknod(ctx context.Context, name string, mode, _ uint32, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	if kind := mode & syscall.S_IFMT; kind == syscall.S_IFCHR || kind == syscall.S_IFBLK {
		return nil, syscall.EPERM
	}
	return n.addReal(ctx, name, out, func(real string) error { return nofollow.Mknod(real, mode) })
}

func (n *node) Symlink(ctx context.Context, target, name string, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	return n.add(ctx, name, nil, out, func(w *overlay.Writer, path string) error { return w.Symlink(target, path) })
}

func (n *node) Link(ctx context.Context, target fs.InodeEmbedder, name string, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	f, file := n.mount.fs, nodeOf(target.EmbeddedInode())
	file.flags.Or(wasChanged)
	return n.add(ctx, name, file, out, func(w *overlay.Writer, path string) error {
		e, err := file.entry()
		if errors.Is(err, syscall.ENOENT) {
			return file.name(w, path)
		}
		if err == nil {
			err = f.files.CheckLink(&e, path)
		}
		if err == nil {
			e, err = w.Writable(e.Path())
		}
		if err != nil {
			return err
		}
		file.show(&e)
		return w.Link(&e, path)
	})
}

// name links a file from Tmpfile.
func (n *node) name(w *overlay.Writer, path string) error {
	f := n.mount.fs
	held := f.descriptors.acquire(n)
	if held == nil {
		return syscall.ENOENT
	}
	defer f.descriptors.release(held)
	if n.shown.Load() != noFile {
		return syscall.ENOENT
	}
	return w.MakeFile(path, func(real string) error { return nofollow.Name(held.file, real) })
}

func (n *node) Unlink(ctx context.Context, name string) syscall.Errno {
	return n.remove(ctx, name, false)
}

func (n *node) Rmdir(ctx context.Context, name string) syscall.Errno {
	return n.remove(ctx, name, true)
}

func (n *node) remove(ctx context.Context, name string, isDir bool) syscall.Errno {
	f := n.mount.fs
	if f.announcementFor(ctx).is(herald.Removed, n, name) {
		return n.removeForHerald(name)
	}
	c, err := n.mount.writer(ctx)
	if err != nil {
		return f.errno(err)
	}
	defer n.noteOwnChange(name)
	f.topology.RLock()
	defer f.topology.RUnlock()
	err = n.removeAs(c, name, isDir)
	if errors.Is(err, syscall.EIO) && c.HasListedModules() && n.isUnreadable(name) {
		// Its zip is gone, and the rest of its package is about to go.
		return 0
	}
	c.HasRemoved()
	return f.errno(err)
}

func (n *node) removeAs(c *callers.Caller, name string, isDir bool) error {
	child := nodeOf(n.GetChild(name))
	if child != nil && child.has(isMadeUp) {
		if standIn, ok := child.content.(unreadable); ok {
			return standIn.err
		}
		return nil
	}
	path, err := n.pathFor(c, name, false)
	if err == nil {
		err = n.mount.admitRemoval(c, path)
	}
	if err != nil {
		return err
	}
	settle := child.pin()
	err = c.Remove(path, isDir)
	settle(err == nil)
	return err
}

// isUnreadable reports whether an entry that the kernel knows cannot be looked up any more.
func (n *node) isUnreadable(name string) bool {
	dir, err := n.entry()
	if err == nil {
		_, err = n.mount.fs.files.Lookup(&dir, name)
	}
	return errors.Is(err, syscall.EIO)
}

// Rename runs with topology held for writing.
func (n *node) Rename(ctx context.Context, name string, newParent fs.InodeEmbedder, newName string, flags uint32) syscall.Errno {
	const noReplace = 1
	f, newDir := n.mount.fs, nodeOf(newParent.EmbeddedInode())
	mode, known := map[uint32]overlay.RenameMode{0: overlay.Replace, noReplace: overlay.NoReplace, fs.RENAME_EXCHANGE: overlay.Exchange}[flags]
	if !known {
		return syscall.EINVAL
	}
	c, err := n.mount.verifiedWriter(ctx)
	if err != nil {
		return f.errno(err)
	}
	from, err := n.pathFor(c, name, false)
	if err != nil {
		return f.errno(err)
	}
	to, err := newDir.pathFor(c, newName, true)
	if err != nil {
		return f.errno(err)
	}
	defer n.noteOwnChange(name)
	defer newDir.noteOwnChange(newName)
	moved, other := nodeOf(n.GetChild(name)), nodeOf(newDir.GetChild(newName))
	settle := other.pin()
	err = c.Rename(from, to, mode)
	settle(err == nil && mode != overlay.Exchange)
	if err != nil {
		return f.errno(err)
	}
	if moved != nil && !moved.IsDir() {
		n.mount.noteMade(c, to)
	}
	moved.follow(to)
	if mode == overlay.Exchange {
		other.follow(from)
	}
	return 0
}

// follow points a node that was renamed, and those below it, at the files that are now at their
// paths. Those are copies if it came from the lower side.
func (n *node) follow(path string) {
	if n == nil {
		return
	}
	e, err := n.mount.fs.files.Stat(path)
	if err != nil || e.InProject() {
		return
	}
	n.flags.Or(wasChanged)
	n.show(&e)
	if n.IsDir() {
		for name, child := range n.Children() {
			nodeOf(child).follow(path + "/" + name)
		}
	}
}
