package fusefs

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"pnpmount/fusefs/internal/callers"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
)

// writer returns the caller of a request that changes something. No lock is held.
func (m *Mount) writer(ctx context.Context) (*callers.Caller, error) {
	if err := m.fs.verify(); err != nil {
		return nil, err
	}
	return m.verifiedWriter(ctx)
}

func (m *Mount) verifiedWriter(ctx context.Context) (*callers.Caller, error) {
	request, _ := fuse.FromContext(ctx)
	if request.Uid != self.Uid && request.Uid != 0 {
		// Another user's writes would be made with this one's rights.
		return nil, syscall.EACCES
	}
	c := m.fs.callers.Of(request.Pid)
	if h := m.fs.options.Herald; h != nil && h.Is(c.Process) {
		return nil, syscall.EPERM
	}
	return c, nil
}

// fileWriter is [Mount.writer] for a change to the node itself.
func (n *node) fileWriter(ctx context.Context) (*callers.Caller, error) {
	c, err := n.mount.writer(ctx)
	if err != nil || !c.IsSuspect() {
		return c, err
	}
	if e, err := n.lockedEntry(); err == nil && !e.InProject() && !e.IsModules() && c.IsInstalling(e.Path(), false) {
		return nil, n.mount.refuseInstall(c)
	}
	return c, nil
}

// pathFor returns the path of an entry that is about to be made or removed. The caller holds topology.
func (n *node) pathFor(c *callers.Caller, name string, isNew bool) (string, error) {
	dir, err := n.entry()
	if err != nil {
		return "", err
	}
	path := paths.Join(dir.Path(), name)
	if !dir.InProject() && c.IsInstalling(path, isNew) {
		return "", n.mount.refuseInstall(c)
	}
	return path, nil
}

// An inset is the place of a view that lies among the sources which it shows. Whatever cleans those,
// such as `git clean`, takes the view for a copy of them that can go.
type inset struct {
	// fromProject leads to the mountpoint, also after the project has moved.
	fromProject string
}

// insetAt returns nil for a view that lies elsewhere.
func insetAt(tree *layout.Tree, mountpoint string) *inset {
	mountpoint, _ = filepath.Abs(mountpoint)
	if filepath.Base(mountpoint) == yarn.Modules {
		return nil // Only node_modules folders are bound from there.
	}
	for _, dir := range append(tree.Sources(), tree.Project(), workTreeOf(tree.Project())) {
		if paths.Holds(dir, mountpoint) {
			rel, _ := filepath.Rel(tree.Project(), mountpoint)
			return &inset{rel}
		}
	}
	return nil
}

// workTreeOf returns the top of the git checkout that holds a project, or else the project.
func workTreeOf(project string) string {
	for dir := range paths.Ancestors(project) {
		if _, err := os.Lstat(filepath.Join(dir, ".git")); err == nil {
			return dir
		}
	}
	return project
}

func (m *Mount) insetPath() string {
	return filepath.Join(m.fs.files.Tree().Project(), m.inset.fromProject)
}

// isOutsider reports whether the mount is inset, and a process works outside it.
func (m *Mount) isOutsider(c *callers.Caller) bool {
	return m.inset != nil && !paths.Holds(m.insetPath(), c.Process.Dir())
}

// noteMade lets an editor that works outside an inset view delete its own drafts there.
func (m *Mount) noteMade(c *callers.Caller, path string) {
	if m.inset != nil {
		c.NoteMade(path)
	}
}

// isInToolsCache reports whether a path leads through a dot-folder in node_modules that tools have made.
func isInToolsCache(path string) bool {
	isDotted := strings.Contains("/"+path, "/"+yarn.Modules+"/.")
	isOurs := strings.Contains(path, "/.bin") || strings.Contains(path, "/"+decoy)
	return isDotted && !isOurs
}

// admitRemoval guards the sources behind an inset view.
func (m *Mount) admitRemoval(c *callers.Caller, path string) error {
	if m.inset == nil || isInToolsCache(path) {
		return nil
	}
	if isOwn := c.TakeMade(path); !isOwn && m.isOutsider(c) {
		const format = "refused deletions by %s in the view %s, since they would delete the project's own files; " +
			"to remove the view, run `pnpmount unmount` on it, and to delete a file, do so from inside the view"
		return &overlay.Refusal{Reason: fmt.Sprintf(format, c.Process, m.insetPath()), Cause: syscall.EPERM}
	}
	// Some programs enter each folder that they delete, and so seem to work inside.
	return c.KeepProjectFile(path)
}

func (f *FileSystem) callerOf(ctx context.Context) *callers.Caller {
	request, _ := fuse.FromContext(ctx)
	return f.callers.Of(request.Pid)
}
