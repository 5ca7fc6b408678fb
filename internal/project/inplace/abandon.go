package inplace

import (
	"path/filepath"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/mounts"
)

// Abandon is [Release] for a folder that is no longer a workspace's node_modules.
func Abandon(folder string) {
	if !mounts.IsMounted(folder) {
		Release(folder)
	}
	// A checkout has removed the rest of the workspace, and would have removed its folder.
	_ = unix.Rmdir(filepath.Dir(folder))
}
