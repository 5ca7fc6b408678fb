package inplace

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/procs"
)

// AwaitDeletions returns when nothing seems to be deleting in a project. A folder that is made
// before that would fail an `rm -rf` of the project.
//
// No event tells of deletions deep in a tree. But the disk gains free inodes, and most programs
// hold open the folder that they are emptying.
func AwaitDeletions(ctx context.Context, project string) {
	const (
		pause = 50 * time.Millisecond
		// stall is how long a program with a folder open may do nothing, and still be at work.
		stall = time.Second
		// patience ends the wait on a disk where something else never stops deleting.
		patience = time.Minute
	)
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	free, open, active := freeInodes(project), procs.FoldersOpenBelow(project), time.Now()
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		wasFree, wasOpen := free, open
		free, open = freeInodes(project), procs.FoldersOpenBelow(project)
		switch {
		case free > wasFree || !slices.Equal(open, wasOpen):
			active = time.Now()
		case len(open) == 0 || time.Since(active) > stall:
			return
		}
	}
}

func freeInodes(path string) uint64 {
	var st unix.Statfs_t
	_ = unix.Statfs(path, &st)
	return st.Ffree
}
