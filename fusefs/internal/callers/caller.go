package callers

import (
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"pnpmount/internal/overlay"
	"pnpmount/internal/sys/procs"
	"pnpmount/internal/sys/replay"
	"pnpmount/internal/sys/watch"
	"pnpmount/internal/yarn"
)

// A Caller is a process that uses a mount.
type Caller struct {
	*overlay.Writer
	Process procs.Process
	// HasItsWay is set once the mounts have left the project for it.
	HasItsWay atomic.Bool
	Recording replay.Recording

	table *Table
	facts func() facts
	// foundEmpty is set once it has found nothing to delete. The packages may be back by its next request.
	foundEmpty atomic.Bool
	// leavesItToAChild belongs to the goroutine that follows the process.
	leavesItToAChild bool

	mu      sync.Mutex // guards the rest
	history history
	// made holds the paths that the process has given to files, where that matters.
	made       map[string]bool
	isFollowed bool
}

// IsTelling reports whether looking for a name in node_modules can give an install away.
func IsTelling(name string) bool { return name[0] == '.' && yarn.IsInstallersOwn(name) }

// Fills reports whether the process is known to fill node_modules.
func (c *Caller) Fills() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.history.fills = c.history.fills || c.facts().announcesFilling()
	return c.history.fills
}

// Lists is called before each part of the listing of a workspace's node_modules.
func (c *Caller) Lists(folder string) Verdict {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.history.list(c.facts(), folder, time.Now())
}

// WasShown is called with the real listing of a folder.
func (c *Caller) WasShown(dir *overlay.Entry, names []string) {
	c.NoteListing(dir)
	isDeletable := func(name string) bool { return !yarn.IsSpared(name) }
	if dir.IsModules() && !slices.ContainsFunc(names, isDeletable) && c.HasEmptiedModules() {
		c.foundEmpty.Store(true)
	}
}

// WasShownNothing is called at the end of a listing with the verdict [ShowNothing].
func (c *Caller) WasShownNothing(folder string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.history.shownNothing == nil {
		c.history.shownNothing = map[string]bool{}
	}
	c.history.shownNothing[folder] = true
}

// Misses is called after a lookup of a telling name has found nothing. If that shows the process to
// be an install with PnP, all that it has deleted is back on return.
func (c *Caller) Misses(name string) Verdict {
	hasCleaned := name == yarn.Store && (!c.LastRemoval().IsZero() || c.foundEmpty.Load())
	c.mu.Lock()
	verdict := c.history.miss(c.facts(), name, hasCleaned)
	hasLinked := c.history.hasLinked
	c.mu.Unlock()
	if hasLinked && name == yarn.Store {
		c.undoSweep()
	}
	return verdict
}

// IsInstalling reports whether a change at a path in node_modules is part of filling it.
func (c *Caller) IsInstalling(path string, isNew bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.history.isInstalling(c.facts, path, isNew, time.Now())
}

// IsSuspect is a cheap test that [Caller.IsInstalling] may hold for a change to a file's content.
func (c *Caller) IsSuspect() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.history.fills || c.history.missedState
}

// PassesOverUnreadable reports whether the process is emptying node_modules, and so is to find a
// package empty whose zip is gone. Anyone else must get an error, or would copy half a tree.
//
// An install deletes the zips that it no longer needs just before it lists node_modules.
func (c *Caller) PassesOverUnreadable() bool {
	const justBefore = time.Minute
	if !c.HasListedModules() {
		return false
	}
	if !c.LastRemoval().IsZero() {
		return true
	}
	hasJustChanged := func(source string) bool {
		age := time.Since(watch.ChangeTime(filepath.Dir(source)))
		return strings.HasSuffix(source, ".zip") && age < min(justBefore, c.Process.Age())
	}
	return c.facts().isNode && c.facts().worksInProject && slices.ContainsFunc(c.Tree().Sources(), hasJustChanged)
}

// IsNode reports whether the process runs Node's executable.
func (c *Caller) IsNode() bool { return c.facts().isNode }

// IsGit reports whether the process goes by git's name.
func (c *Caller) IsGit() bool {
	name := c.Process.Name()
	return name == "git" || strings.HasPrefix(name, "git-")
}

// NoteMade records that the process has given a file a path.
func (c *Caller) NoteMade(path string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.made == nil {
		c.made = map[string]bool{}
	}
	c.made[path] = true
}

// TakeMade reports whether [Caller.NoteMade] was told of a path, and forgets it.
func (c *Caller) TakeMade(path string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	made := c.made[path]
	delete(c.made, path)
	return made
}

// HasRemoved is called after a deletion. If that has begun a sweep, the process is followed to its end.
func (c *Caller) HasRemoved() {
	if c.Process.PID == 0 || c.LastRemoval().IsZero() {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.isFollowed {
		c.isFollowed = true
		go c.follow()
	}
}

func (c *Caller) follow() {
	if c.facts().isNode {
		c.Process.AwaitOpens(c.Tree().Project(), yarn.Manifests, c.noteManifestOpened)
	} else {
		c.Process.Await()
	}
	c.endSweep()
}

// noteManifestOpened catches the installs that never look for .store. Having emptied node_modules,
// they go straight on to the manifest. The kernel does not tell who has opened that, so it counts
// only if it cannot have been a child, as that of a script which cleans and then installs.
func (c *Caller) noteManifestOpened() {
	const straightOn = 10 * time.Second
	if time.Since(c.LastRemoval()) >= straightOn || !c.HasEmptiedModules() {
		return
	}
	// It stays set, since a server opens the manifest again when the child's install has ended.
	c.leavesItToAChild = c.leavesItToAChild || c.Process.HasChildren()
	if c.leavesItToAChild {
		return
	}
	c.mu.Lock()
	c.history.hasLinked = true
	c.mu.Unlock()
	c.undoSweep()
}

func (c *Caller) undoSweep() { c.settle(c.UndoSweep()) }

func (c *Caller) endSweep() {
	if !c.LastRemoval().IsZero() {
		c.settle(c.EndSweep(c.facts().isNode))
	}
}

func (c *Caller) settle(changed bool, err error) {
	if err != nil {
		c.Report("some edits to packages could not be put back after a deletion (" + err.Error() + "); `pnpmount changes` lists their copies")
	}
	if changed {
		c.table.changed()
	}
}
