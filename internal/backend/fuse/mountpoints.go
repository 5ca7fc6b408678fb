package fuse

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"pnpmount/internal/backend"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/project"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// wanted maps each folder of the tree that is to be mounted to its mountpoint.
func (b *Backend) wanted() map[string]string {
	switch c := b.config; {
	case c.Mountpoint != "" && c.ModulesOnly:
		return map[string]string{yarn.Modules: b.mountpoint()}
	case c.Mountpoint != "":
		return map[string]string{"": b.mountpoint()}
	}
	return inPlace(b.tree)
}

// inPlace maps each node_modules of a tree to its real folder.
func inPlace(tree *layout.Tree) map[string]string {
	mountpoints := map[string]string{}
	for _, folder := range tree.ModulesFolders() {
		mountpoints[folder] = paths.Join(tree.Dir(), folder)
	}
	return mountpoints
}

// claimAll returns the path from the project of each workspace's node_modules, shown or not. Whoever
// leaves last tidies up for those who were killed.
func claimAll(manifest *pnp.Manifest) map[string]bool {
	claimed := map[string]bool{}
	for _, folder := range project.ModulesFolders(manifest) {
		rel, _ := filepath.Rel(manifest.Dir(), folder)
		claimed[rel] = true
	}
	return claimed
}

// mountpoint returns a view's. One that is a workspace's node_modules moves with the project.
func (b *Backend) mountpoint() string {
	if rel, inside := paths.Below(b.firstProject, b.config.Mountpoint); inside {
		return paths.Join(b.tree.Project(), rel)
	}
	return b.config.Mountpoint
}

// prepareMountpoints makes a view's mountpoint if it is missing. The result removes that again.
func (b *Backend) prepareMountpoints(manifest *pnp.Manifest) (undo func(), err error) {
	undo = func() {}
	table, err := mounts.List()
	if err != nil {
		return undo, err
	}
	mountpoints := slices.Sorted(maps.Values(b.wanted()))
	state, _ := b.StateDir()
	if mountpoint := b.config.Mountpoint; paths.Holds(state, mountpoint) {
		return undo, fmt.Errorf("%w: %s lies in pnpmount's own state folder; choose an empty folder elsewhere", backend.ErrMountpoint, mountpoint)
	}
	if err := checkHidesNothing(manifest, state, mountpoints); err != nil {
		return undo, err
	}
	if view := b.config.Mountpoint; view != "" && !slices.Contains(project.ModulesFolders(manifest), view) {
		if m, taken := mounts.At(table, view); taken {
			return undo, errTaken(m)
		}
		return makeMountpoint(view)
	}
	for _, mountpoint := range mountpoints {
		if err := checkFree(table, mountpoint); err != nil {
			return undo, err
		}
	}
	b.claimed = claimAll(manifest)
	b.presence, err = inplace.Enter(manifest.Dir())
	return undo, err
}

// checkFree tells why a workspace's node_modules cannot be mounted on.
func checkFree(table []mounts.Mount, mountpoint string) error {
	if m, taken := mounts.At(table, mountpoint); taken {
		return errTaken(m)
	}
	return inplace.CheckFree(mountpoint)
}

func errTaken(m mounts.Mount) error {
	return fmt.Errorf("%s is %w, from %s; to unmount it: pnpmount unmount %s", m.Path, backend.ErrMounted, m.Project, printable.Word(m.Path))
}

// checkHidesNothing takes sorted mountpoints.
func checkHidesNothing(manifest *pnp.Manifest, state string, mountpoints []string) error {
	check := func(what, path string) error {
		for dir := path; dir != ""; dir, _ = paths.Split(dir) {
			if _, hides := slices.BinarySearch(mountpoints, dir); hides {
				return fmt.Errorf("%w: %s would hide %s %s; choose an empty folder elsewhere", backend.ErrMountpoint, dir, what, path)
			}
		}
		return nil
	}
	if err := check("the project", manifest.Dir()); err != nil {
		return err
	}
	for _, p := range manifest.Packages() {
		if err := check("the project's cache or sources, such as", p.Location); err != nil {
			return err
		}
	}
	return check("the state folder", state)
}

func makeMountpoint(path string) (undo func(), err error) {
	var made []string
	undo = func() {
		for _, dir := range made {
			_ = unix.Rmdir(dir)
		}
	}
	for dir := path; ; dir = filepath.Dir(dir) {
		if _, err := os.Lstat(dir); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		made = append(made, dir)
	}
	if err := os.MkdirAll(path, 0o755); errors.Is(err, unix.ENOTDIR) {
		return undo, fmt.Errorf("%w: %s is not a folder; choose an empty folder, or a new name", backend.ErrMountpoint, path)
	} else if err != nil {
		return undo, fmt.Errorf("%w: %w; choose a folder that you can write to", backend.ErrMountpoint, err)
	}
	if err := unix.Access(path, unix.W_OK|unix.R_OK); errors.Is(err, unix.EACCES) {
		return undo, fmt.Errorf("%w: you may not write to %s; choose a folder of your own", backend.ErrMountpoint, path)
	}
	if entries, _ := os.ReadDir(path); len(entries) > 0 {
		return undo, fmt.Errorf("%w: %s is not empty (it holds %s); choose an empty folder, or a new name", backend.ErrMountpoint, path, entries[0].Name())
	}
	return undo, nil
}
