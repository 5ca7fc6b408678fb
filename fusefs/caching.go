package fusefs

import (
	"time"

	"pnpmount/internal/overlay"
)

// How long the kernel may trust an answer.
const (
	// forever is for what changes only with a notification.
	forever = 365 * 24 * time.Hour
	// briefly is for real files, which change without one. It shows a change within a second.
	briefly = 500 * time.Millisecond
)

func entryTimeout(e *overlay.Entry) time.Duration {
	switch {
	case !e.IsVolatile():
		return forever
	case e.IsDir() && !e.IsWritten():
		return briefly
	}
	// An open does not reach this side, so the lookup before it is the one chance to see that a
	// file was replaced.
	return 0
}

func attrTimeout(e *overlay.Entry) time.Duration {
	switch {
	case !e.IsVolatile():
		return forever
	case e.IsWritten():
		return 0 // other mounts share it
	}
	return briefly
}

// cachesMiss is false for the names of tools' caches, which mounts share without delay, and by
// which an install gives itself away. It is false too for what is marked as removed, which must be
// back the moment that an install ends.
func cachesMiss(dir, missing *overlay.Entry, name string) bool {
	return !dir.IsVolatile() && !missing.IsMarked() && (name[0] != '.' || !dir.IsModules())
}

// cachesListing is false for a workspace's node_modules, of which Yarn gets a listing of its own.
func cachesListing(dir *overlay.Entry) bool { return !dir.IsVolatile() && !dir.IsModules() }

// missBit is a name's place in a folder's filter of cached misses.
func missBit(name string) uint64 { return 1 << (cookie(name) % 64) }
