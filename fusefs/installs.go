package fusefs

import (
	"fmt"
	"slices"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"pnpmount/fusefs/internal/callers"
	"pnpmount/internal/overlay"
	"pnpmount/internal/yarn"
)

// decoy is a folder that only an install sees. Without a dot-folder to spare, that would try to
// delete node_modules itself.
const decoy = ".pnpmount"

// listForInstall leaves out all that an install would delete.
func (f *FileSystem) listForInstall(dir *overlay.Entry, names []string) []string {
	// An install is how people mend node_modules, also when it changes no file that is watched.
	if f.files.Restore() {
		f.recheckSoon()
	}
	f.files.Store().AnnounceInstall()
	names = slices.DeleteFunc(names, func(name string) bool {
		if !yarn.IsSpared(name) || name == decoy {
			return true
		}
		e, err := f.files.Lookup(dir, name)
		return err != nil || !e.IsDir()
	})
	return append(names, decoy)
}

// lookUpTelling wraps the lookup of a name by which an install may show itself. No lock is held.
func (m *Mount) lookUpTelling(header *fuse.InHeader, name string, lookUp func() fuse.Status) fuse.Status {
	// Upon this the kernel walks the path again, and so puts its question to the disk.
	const stale = fuse.Status(syscall.ESTALE)
	c := m.fs.callers.Of(header.Pid)
	if c.Fills() && m.giveWay(c) {
		return stale
	}
	status := lookUp()
	if status != fuse.ENOENT {
		return status
	}
	switch verdict := c.Misses(name); {
	case verdict == callers.GiveWay && m.giveWay(c):
		return stale
	case verdict == callers.StepAside && header.NodeId == fuse.FUSE_ROOT_ID && m.fs.options.StepAside != nil:
		m.fs.options.StepAside(m)
	}
	return status
}

// giveWay reports whether the mount has left the project.
func (m *Mount) giveWay(c *callers.Caller) bool {
	if leave := m.fs.options.GiveWay; leave != nil && leave(c.Process.PID) {
		c.HasItsWay.Store(true)
	}
	return c.HasItsWay.Load()
}

func (m *Mount) refuseInstall(c *callers.Caller) error {
	if c.HasItsWay.Load() {
		return syscall.ESTALE
	}
	const format = "refused %s, which was installing into node_modules: that would overwrite sources, and vanish with the mount; " +
		"in the project itself, run `pnpmount unmount .` or leave `pnpmount run`, and install there"
	return &overlay.Refusal{Reason: fmt.Sprintf(format, c.Process), Cause: syscall.EROFS}
}
