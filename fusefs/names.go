package fusefs

import (
	"context"
	"errors"
	"os"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay"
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

// pathFor returns the path of an entry that is about to change. The caller holds topology.
func (n *node) pathFor(ctx context.Context, name string) (string, error) {
	if err := mayWrite(ctx); err != nil {
		return "", err
	}
	dir, err := n.entry()
	return paths.Join(dir.Path(), name), err
}

// add makes an entry, and introduces it as child, or as a new node if that is nil.
func (n *node) add(ctx context.Context, name string, child *node, out *fuse.EntryOut, create func(path string) error) (*fs.Inode, syscall.Errno) {
	f := n.mount.fs
	f.topology.RLock()
	defer f.topology.RUnlock()
	path, err := n.pathFor(ctx, name)
	if err == nil {
		err = create(path)
	}
	if err != nil {
		return nil, f.errno(err)
	}
	e, err := f.files.Stat(path)
	if err != nil {
		return nil, f.errno(err)
	}
	if child != nil {
		child.show(&e)
	}
	return n.introduce(ctx, child, &e, out), 0
}

// addReal is add for an entry that create makes at a real path.
func (n *node) addReal(ctx context.Context, name string, out *fuse.EntryOut, create func(real string) error) (*fs.Inode, syscall.Errno) {
	return n.add(ctx, name, nil, out, func(path string) error { return n.mount.fs.files.Make(path, create) })
}

func (n *node) Create(ctx context.Context, name string, flags, mode uint32, out *fuse.EntryOut) (*fs.Inode, fs.FileHandle, uint32, syscall.Errno) {
	var file *os.File
	inode, errno := n.addReal(ctx, name, out, func(real string) (err error) {
		file, err = nofollow.Open(real, unix.O_RDWR|unix.O_CREAT|unix.O_EXCL, mode)
		return err
	})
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
	f.topology.RLock()
	defer f.topology.RUnlock()
	dir, err := n.pathFor(ctx, "")
	if err != nil {
		return nil, nil, 0, f.errno(err)
	}
	file, err := f.files.Nameless(dir, mode)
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
	f.descriptors.keep(child, d, 0, true)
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
	return n.add(ctx, name, nil, out, func(path string) error { return n.mount.fs.files.Symlink(target, path) })
}

func (n *node) Link(ctx context.Context, target fs.InodeEmbedder, name string, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	f, file := n.mount.fs, nodeOf(target.EmbeddedInode())
	file.flags.Or(wasChanged)
	return n.add(ctx, name, file, out, func(path string) error {
		e, err := file.entry()
		if errors.Is(err, syscall.ENOENT) {
			return file.name(path)
		}
		if err == nil {
			err = f.files.CheckLink(&e, path)
		}
		if err == nil {
			e, err = f.files.Writable(e.Path())
		}
		if err != nil {
			return err
		}
		file.show(&e)
		return f.files.Link(&e, path)
	})
}

// name links a file from Tmpfile.
func (n *node) name(path string) error {
	f := n.mount.fs
	held := f.descriptors.acquire(n)
	if held == nil {
		return syscall.ENOENT
	}
	defer f.descriptors.release(held)
	if n.shown.Load() != 0 {
		return syscall.ENOENT
	}
	return f.files.Make(path, func(real string) error { return nofollow.Name(held.file, real) })
}

func (n *node) Unlink(ctx context.Context, name string) syscall.Errno {
	return n.remove(ctx, name, false)
}

func (n *node) Rmdir(ctx context.Context, name string) syscall.Errno {
	return n.remove(ctx, name, true)
}

func (n *node) remove(ctx context.Context, name string, isDir bool) syscall.Errno {
	f := n.mount.fs
	f.topology.RLock()
	defer f.topology.RUnlock()
	path, err := n.pathFor(ctx, name)
	if err != nil {
		return f.errno(err)
	}
	settle := nodeOf(n.GetChild(name)).pin()
	err = f.files.Remove(path, isDir)
	settle(err == nil)
	return f.errno(err)
}

// Rename runs with topology held for writing.
func (n *node) Rename(ctx context.Context, name string, newParent fs.InodeEmbedder, newName string, flags uint32) syscall.Errno {
	const noReplace = 1
	f, newDir := n.mount.fs, nodeOf(newParent.EmbeddedInode())
	mode, known := map[uint32]overlay.RenameMode{0: overlay.Replace, noReplace: overlay.NoReplace, fs.RENAME_EXCHANGE: overlay.Exchange}[flags]
	if !known {
		return syscall.EINVAL
	}
	from, err := n.pathFor(ctx, name)
	if err != nil {
		return f.errno(err)
	}
	to, err := newDir.pathFor(ctx, newName)
	if err != nil {
		return f.errno(err)
	}
	moved, other := nodeOf(n.GetChild(name)), nodeOf(newDir.GetChild(newName))
	settle := other.pin()
	err = f.files.Rename(from, to, mode)
	if settle(err == nil && mode != overlay.Exchange); err != nil {
		return f.errno(err)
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
