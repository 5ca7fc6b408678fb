package fusefs

import (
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
