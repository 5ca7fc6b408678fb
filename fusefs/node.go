package fusefs

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/overlay"
	"pnpmount/layout"
)

// A node is a file, folder or symlink that the kernel knows.
type node struct {
	fs.Inode
	mount *Mount
	// shown is the number of the file that is now behind the node. It starts as the node's inode
	// number, which stays when the file is copied up or moved to another layer.
	shown atomic.Uint64
	// memo is a folder's cached misses, and a real file's stamp. Use it only through their methods.
	memo  atomic.Uint64
	flags atomic.Uint32

	// A file that is on no disk needs no path: this is all there is to know, even once it is removed.
	mode        uint32
	content     layout.Content
	size, mtime int64
}

const (
	isRetired  uint32 = 1 << iota
	wasEntered        // by a lookup or a listing
	wasRead           // by the kernel or the prefetcher
	wasChanged        // a write or setattr has begun
	isModules         // a workspace's node_modules
	isSource          // in a live directory's real folder
	isWatched         // its real folder is, for the sake of watchers in the mount
	isInCensus        // among the folders that may be pruned
	isMadeUp          // for one caller, and in no tree
)

// noFile is what a node shows whose file has never had a name. No inode number is so low.
const noFile = 0

var (
	_ fs.NodeLookuper    = (*node)(nil)
	_ fs.NodeReadlinker  = (*node)(nil)
	_ fs.NodeOnForgetter = (*node)(nil)
)

func nodeOf(inode *fs.Inode) *node {
	if inode == nil {
		return nil
	}
	n, _ := inode.Operations().(*node)
	return n
}

func (n *node) has(flag uint32) bool { return n.flags.Load()&flag != 0 }

// classify records what the requests that need no path have to know of the node's entry.
func (n *node) classify(e *overlay.Entry) {
	if e.IsModules() {
		n.flags.Or(isModules)
	}
	if e.IsSource() {
		n.flags.Or(isSource)
	} else if n.has(isSource) {
		n.flags.And(^isSource)
	}
}

// noteCachedMiss adds a name to a folder's filter of the misses that the kernel has cached.
func (n *node) noteCachedMiss(name string) { n.memo.Or(missBit(name)) }

func (n *node) cachedMisses() uint64 { return n.memo.Load() }

// swapStamp records a sign of a real file's content, and returns the one before, or 0.
func (n *node) swapStamp(stamp uint64) uint64 { return n.memo.Swap(stamp) }

// isFrozen reports whether the node still shows the content that it was made with.
func (n *node) isFrozen() bool { return n.content != nil && n.shown.Load() == n.StableAttr().Ino }

// path fails for a node that has lost its name.
func (n *node) path() (string, error) {
	names := make([]string, 0, 16)
	for inode := &n.Inode; inode != &n.mount.root.Inode; {
		name, parent := inode.Parent()
		if parent == nil {
			return "", syscall.ENOENT
		}
		names, inode = append(names, name), parent
	}
	if n.mount.path != "" {
		names = append(names, n.mount.path)
	}
	slices.Reverse(names)
	return strings.Join(names, "/"), nil
}

// entry returns what is behind the node. It gives ESTALE if another file has taken its path, upon
// which the kernel looks the path up again. The caller holds topology.
func (n *node) entry() (overlay.Entry, error) {
	path, err := n.path()
	if err != nil {
		return overlay.Entry{}, err
	}
	for {
		shown := n.shown.Load()
		e, err := n.mount.fs.files.Stat(path)
		switch {
		case err != nil || n.IsRoot() || n.accept(&e):
			return e, err
		case n.shown.Load() == shown:
			return e, syscall.ESTALE
		}
	}
}

// lockedEntry is entry for a caller that does not hold topology.
func (n *node) lockedEntry() (overlay.Entry, error) {
	n.mount.fs.topology.RLock()
	defer n.mount.fs.topology.RUnlock()
	return n.entry()
}

// accept reports whether e is the node's file, or a copy-up of it, which the node then shows.
func (n *node) accept(e *overlay.Entry) bool {
	numbers := &n.mount.fs.numbers
	if e.Type() != n.Mode() {
		return false
	}
	if numbers.of(e.ID) == n.shown.Load() {
		return true
	}
	if original, ok := e.Original(); !ok || !e.IsRegular() || numbers.of(original) != n.shown.Load() {
		return false
	}
	n.show(e)
	return true
}

// show puts another file behind the node.
func (n *node) show(e *overlay.Entry) {
	n.classify(e)
	if number := n.mount.fs.numbers.of(e.ID); n.shown.Swap(number) != number {
		n.retire()
		n.mount.fs.descriptors.drop(n)
	}
}

// retire makes sure that the next file with this inode number gets a node of its own.
func (n *node) retire() {
	if n.flags.Or(isRetired)&isRetired == 0 {
		n.mount.fs.numbers.retire(n.StableAttr().Ino)
	}
}

func (n *node) OnForget() {
	if n.flags.And(^isRetired)&isRetired != 0 {
		n.mount.fs.numbers.forget(n.StableAttr().Ino)
	}
	if !n.isFrozen() {
		n.mount.fs.descriptors.drop(n)
	}
	if n.flags.And(^isWatched)&isWatched != 0 {
		n.mount.fs.sources.remove(n)
	}
	n.mount.fs.census.noteForget()
}

func (n *node) Lookup(ctx context.Context, name string, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	const maxNameBytes = 255
	if len(name) > maxNameBytes {
		return nil, syscall.ENAMETOOLONG
	}
	n.flags.Or(wasEntered)
	dir, err := n.entry()
	if err != nil {
		return n.failLookup(ctx, name, err, out)
	}
	if request, _ := fuse.FromContext(ctx); name == gitignore && n.hidesFromGit(&dir, request.Pid) {
		return n.introduceMadeUp(ctx, syscall.S_IFREG|0o444, strings.NewReader(ignoreAllText), len(ignoreAllText), out), 0
	}
	if inode, errno, answered := n.lookUpForHerald(ctx, &dir, name, out); answered {
		return inode, errno
	}
	child, e, err := n.child(&dir, name)
	if err == syscall.ENOENT && cachesMiss(&dir, &e, name) { //nolint:errorlint // The overlay wraps no miss.
		n.noteCachedMiss(name)
		out.SetEntryTimeout(forever)
		n.mount.fs.recordLookup(ctx, &dir, name)
	}
	if err != nil {
		return n.failLookup(ctx, name, err, out)
	}
	if !e.IsVolatile() {
		n.mount.fs.recordLookup(ctx, &dir, name)
	}
	return n.introduce(ctx, child, &e, out), 0
}

// child returns a folder's entry, and the node that already shows it, if there is one.
func (n *node) child(dir *overlay.Entry, name string) (*node, overlay.Entry, error) {
	known := nodeOf(n.GetChild(name))
	if known == nil {
		e, err := n.mount.fs.files.Lookup(dir, name)
		return nil, e, err
	}
	for {
		shown := known.shown.Load()
		e, err := n.mount.fs.files.Lookup(dir, name)
		switch {
		case err == nil && known.accept(&e):
			return known, e, nil
		case known.shown.Load() != shown:
			// It was copied up meanwhile.
		case err == nil, err == syscall.ENOENT: //nolint:errorlint // The overlay wraps no miss.
			n.detach(name, known)
			fallthrough
		default:
			return nil, e, err
		}
	}
}

// detach takes a child that is no longer there out of the tree.
func (n *node) detach(name string, child *node) {
	child.retireFolders()
	if n.GetChild(name) == &child.Inode {
		n.RmChild(name)
	}
}

// retireFolders keeps a package that has moved from bringing along what was cached for its old place.
func (n *node) retireFolders() {
	n.retire()
	if n.IsDir() {
		for _, child := range n.Children() {
			if child.IsDir() {
				nodeOf(child).retireFolders()
			}
		}
	}
}

// introduce describes an entry to the kernel, making its node unless that is given.
func (n *node) introduce(ctx context.Context, child *node, e *overlay.Entry, out *fuse.EntryOut) *fs.Inode {
	f := n.mount.fs
	if child == nil {
		number := f.numbers.of(e.ID)
		child = &node{mount: n.mount, content: e.Content(), mode: e.Mode, size: e.Size, mtime: e.Mtime.Unix()}
		child.shown.Store(number)
		n.NewInode(ctx, child, fs.StableAttr{Mode: e.Type(), Ino: number, Gen: f.numbers.generation(number)})
		f.census.noteChild(n)
	}
	child.classify(e)
	if e.IsDir() {
		f.watchSource(child, e)
	}
	child.describe(e, &out.Attr)
	out.SetEntryTimeout(entryTimeout(e))
	out.SetAttrTimeout(attrTimeout(e))
	return &child.Inode
}

// introduceMadeUp makes a node for one caller's eyes. The kernel must ask about it at each use.
func (n *node) introduceMadeUp(ctx context.Context, mode uint32, content layout.Content, size int, out *fuse.EntryOut) *fs.Inode {
	f := n.mount.fs
	number := f.numbers.of(fileattr.ID{Volume: "\x00made up", Number: f.madeUp.Add(1)})
	child := &node{mount: n.mount, content: content, mode: mode, size: int64(size)}
	child.shown.Store(number)
	child.flags.Or(isMadeUp)
	n.NewInode(ctx, child, fs.StableAttr{Mode: mode & syscall.S_IFMT, Ino: number})
	child.fillFrozen(&out.Attr)
	return &child.Inode
}

func staleIfMissing(errno syscall.Errno) syscall.Errno {
	if errno == syscall.ENOENT {
		return syscall.ESTALE
	}
	return errno
}
