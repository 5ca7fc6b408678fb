package fusefs

import (
	"context"
	"errors"
	"slices"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"golang.org/x/sys/unix"
)

// Only users' own attributes pass through. The others would give a package rights, or promise
// ACLs that nothing enforces.
const userPrefix = "user."

var (
	_ fs.NodeGetxattrer    = (*node)(nil)
	_ fs.NodeListxattrer   = (*node)(nil)
	_ fs.NodeSetxattrer    = (*node)(nil)
	_ fs.NodeRemovexattrer = (*node)(nil)
)

func (n *node) Getxattr(_ context.Context, name string, value []byte) (uint32, syscall.Errno) {
	if !strings.HasPrefix(name, userPrefix) || n.isFrozen() {
		return 0, fs.ENOATTR
	}
	size, errno := 0, fs.ENOATTR
	err := n.withAlias(nil, func(path string) (err error) {
		errno = 0
		size, err = unix.Getxattr(path, name, value)
		return err
	})
	if err != nil {
		return 0, n.mount.fs.errno(err)
	}
	return uint32(size), errno
}

// Listxattr gives an empty list where there is nothing to ask, as old builders need.
func (n *node) Listxattr(_ context.Context, out []byte) (uint32, syscall.Errno) {
	if n.isFrozen() {
		return 0, 0
	}
	var list []byte
	err := n.withAlias(nil, func(path string) error {
		size, err := unix.Listxattr(path, nil)
		if size > 0 {
			list = make([]byte, size)
			size, err = unix.Listxattr(path, list)
			list = list[:max(size, 0)]
		}
		return err
	})
	if err != nil && !errors.Is(err, unix.ENOTSUP) {
		return 0, n.mount.fs.errno(err)
	}
	names := slices.DeleteFunc(strings.SplitAfter(string(list), "\x00"), func(name string) bool { return !strings.HasPrefix(name, userPrefix) })
	shown := strings.Join(names, "")
	if len(out) > 0 && len(out) < len(shown) {
		return uint32(len(shown)), syscall.ERANGE
	}
	copy(out, shown)
	return uint32(len(shown)), 0
}

func (n *node) Setxattr(ctx context.Context, name string, value []byte, flags uint32) syscall.Errno {
	return n.changeXattr(ctx, name, func(path string) error { return unix.Setxattr(path, name, value, int(flags)) })
}

func (n *node) Removexattr(ctx context.Context, name string) syscall.Errno {
	return n.changeXattr(ctx, name, func(path string) error { return unix.Removexattr(path, name) })
}

func (n *node) changeXattr(ctx context.Context, name string, change func(path string) error) syscall.Errno {
	if !strings.HasPrefix(name, userPrefix) {
		return syscall.ENOTSUP
	}
	c, err := n.fileWriter(ctx)
	if err == nil {
		err = n.withAlias(c.Writer, change)
	}
	return n.mount.fs.errno(err)
}
