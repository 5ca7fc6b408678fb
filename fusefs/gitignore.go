package fusefs

import (
	"context"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/overlay"
)

// A PnP project's .gitignore need not list node_modules. Git would then stash, add and clean all
// that a mount shows, and stop at the mountpoint. So it is given a file that ignores it all. Others
// are not, since search tools and bundlers obey such a file too.
const (
	gitignore     = ".gitignore"
	ignoreAllText = "/*\n"
)

// hidesFromGit reports whether a caller is git, and is to ignore all that a folder holds.
func (n *node) hidesFromGit(dir *overlay.Entry, thread uint32) bool {
	if !dir.IsModules() && (!n.IsRoot() || n.mount.inset == nil) {
		return false
	}
	c := n.mount.fs.callers.Of(thread)
	return c.IsGit() && (dir.IsModules() || n.mount.isOutsider(c))
}

// introduceIgnoreAll makes a node that the kernel must ask about at each use.
func (n *node) introduceIgnoreAll(ctx context.Context, out *fuse.EntryOut) *fs.Inode {
	f := n.mount.fs
	number := f.numbers.of(fileattr.ID{Volume: gitignore, Device: n.StableAttr().Ino})
	child := &node{mount: n.mount, content: strings.NewReader(ignoreAllText), mode: syscall.S_IFREG | 0o444, size: int64(len(ignoreAllText))}
	child.shown.Store(number)
	child.flags.Or(isMadeUp)
	n.NewInode(ctx, child, fs.StableAttr{Mode: syscall.S_IFREG, Ino: number, Gen: f.numbers.generation(number)})
	child.fillFrozen(&out.Attr)
	return &child.Inode
}
