package fusefs

import (
	"context"
	"errors"
	"io"
	"path"
	"slices"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"pnpmount/internal/overlay"
	"pnpmount/internal/yarn"
)

// passesOver reports whether an error is that of a package whose zip is gone, and the caller is to
// find nothing there instead.
func (f *FileSystem) passesOver(err error, thread uint32) bool {
	return errors.Is(err, syscall.EIO) && f.callers.Of(thread).PassesOverUnreadable()
}

// failLookup answers a lookup that has ended in an error.
//
// Node's require takes any failed stat for "not found", and would go on to another version of a
// package whose zip is gone. So there Node finds whatever it looks for, and fails on reading that.
func (n *node) failLookup(ctx context.Context, name string, err error, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	f := n.mount.fs
	errno := f.errno(err)
	_, isSuspended := errors.AsType[*overlay.Suspension](err)
	if errno != syscall.EIO || isSuspended || name == yarn.Modules {
		return nil, errno
	}
	request, _ := fuse.FromContext(ctx)
	if !f.callers.Of(request.Pid).IsNode() || f.passesOver(err, request.Pid) {
		return nil, errno
	}
	mode := uint32(syscall.S_IFDIR | 0o755)
	if slices.Contains([]string{".js", ".cjs", ".mjs", ".json", ".node"}, path.Ext(name)) {
		mode = syscall.S_IFREG | 0o644
	}
	// The kernel would not ask for the data of an empty file.
	const size = 1
	return n.introduceMadeUp(ctx, mode, unreadable{err}, size, out), 0
}

// unreadable is content that gives its error.
type unreadable struct{ err error }

func (u unreadable) ReadAt([]byte, int64) (int, error) { return 0, u.err }
func (u unreadable) WriteTo(io.Writer) (int64, error)  { return 0, u.err }
