package inplace

import (
	"fmt"
	"path/filepath"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/paths"
)

// ErrUnreachable reports a place that a tree on the disk cannot be moved to. It is an [ErrOccupied].
var ErrUnreachable error = unreachable{}

type unreachable struct{}

func (unreachable) Error() string { return "the tree on the disk cannot be moved into place" }
func (unreachable) Unwrap() error { return ErrOccupied }

// CheckMovable tells why a tree cannot be renamed from a state folder, which need not exist yet, to be a
// workspace's node_modules.
func CheckMovable(state, folder string) error {
	var from, to unix.Stat_t
	for dir := range paths.Ancestors(state) {
		if unix.Stat(dir, &from) == nil {
			break
		}
	}
	workspace := filepath.Dir(folder)
	for _, path := range []string{workspace, folder} {
		if unix.Lstat(path, &to) == nil && to.Mode&unix.S_IFMT == unix.S_IFDIR && to.Dev != from.Dev {
			return OtherFilesystem(state, path)
		}
	}
	if err := unix.Access(workspace, unix.W_OK); err != nil {
		return fmt.Errorf("%w: %s: %w; without FUSE the project must be writable, or else use `pnpmount export`", ErrUnreachable, workspace, err)
	}
	return nil
}

// OtherFilesystem is the error for a path to which nothing can be renamed from a state folder.
func OtherFilesystem(state, path string) error {
	return fmt.Errorf("%w: %s is on another filesystem or volume than the state folder %s; put both on one, or use `pnpmount export`",
		ErrUnreachable, path, state)
}
