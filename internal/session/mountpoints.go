package session

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/sys/mounts"
	"pnpmount/pnp"
)

var (
	// ErrMountpoint reports a place that cannot be mounted on.
	ErrMountpoint = errors.New("cannot mount there")
	// ErrMounted reports a place that has one of pnpmount's mounts.
	ErrMounted = errors.New("already mounted")
)

// wanted maps each mountpoint that the tree calls for to the folder of the tree that it shows.
func (s *Session) wanted() map[string]string {
	switch c := s.config; {
	case c.Mountpoint != "" && c.Layout.ModulesOnly:
		return map[string]string{c.Mountpoint: "node_modules"}
	case c.Mountpoint != "":
		return map[string]string{c.Mountpoint: ""}
	}
	wanted := map[string]string{}
	for _, folder := range s.tree.ModulesFolders() {
		wanted[paths.Join(s.tree.Dir(), folder)] = folder
	}
	return wanted
}

// isInProject reports whether the mountpoints are workspaces' own node_modules.
func (s *Session) isInProject() bool {
	return s.config.Mountpoint == "" || slices.Contains(ModulesFolders(s.manifest), s.config.Mountpoint)
}

// checkMountpoints makes a view's mountpoint if it is missing. The result removes that again.
func (s *Session) checkMountpoints() (undo func(), err error) {
	undo = func() {}
	table, err := mounts.List()
	if err != nil {
		return undo, err
	}
	wanted := s.wanted()
	if err := s.checkHidesNothing(wanted); err != nil {
		return undo, err
	}
	for _, mountpoint := range slices.Sorted(maps.Keys(wanted)) {
		m, taken := mounts.At(table, mountpoint)
		switch {
		case taken && !s.config.Private:
			return undo, fmt.Errorf("%s is %w, from %s; to unmount it: pnpmount unmount %s", mountpoint, ErrMounted, m.Project, printable.Word(mountpoint))
		case !taken && s.isInProject():
			if err := inplace.Check(mountpoint); err != nil {
				return undo, err
			}
		}
	}
	if s.isInProject() {
		s.presence, err = inplace.Enter(s.project)
		return undo, err
	}
	return makeMountpoint(s.config.Mountpoint)
}

func (s *Session) checkHidesNothing(wanted map[string]string) error {
	state, _ := s.files.StateDir()
	if mountpoint := s.config.Mountpoint; paths.Holds(state, mountpoint) {
		return fmt.Errorf("%w: %s lies in pnpmount's own state folder; choose an empty folder elsewhere", ErrMountpoint, mountpoint)
	}
	check := func(what, path string) error {
		for dir := path; dir != "/"; dir = filepath.Dir(dir) {
			if _, hides := wanted[dir]; hides {
				return fmt.Errorf("%w: %s would hide %s %s; choose an empty folder elsewhere", ErrMountpoint, dir, what, path)
			}
		}
		return nil
	}
	if err := check("the project", s.project); err != nil {
		return err
	}
	for _, p := range s.manifest.Packages() {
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
		return undo, fmt.Errorf("%w: %s is not a folder; choose an empty folder, or a new name", ErrMountpoint, path)
	} else if err != nil {
		return undo, fmt.Errorf("%w: %w; choose a folder that you can write to", ErrMountpoint, err)
	}
	if err := unix.Access(path, unix.W_OK|unix.R_OK); errors.Is(err, unix.EACCES) {
		return undo, fmt.Errorf("%w: you may not write to %s; choose a folder of your own", ErrMountpoint, path)
	}
	if entries, _ := os.ReadDir(path); len(entries) > 0 {
		return undo, fmt.Errorf("%w: %s is not empty (it holds %s); choose an empty folder, or a new name", ErrMountpoint, path, entries[0].Name())
	}
	return undo, nil
}

// Hidden returns what a tree of a project must not reach into: pnpmount's mounts, and the given paths.
func Hidden(project string, more ...string) []string {
	table, _ := mounts.List()
	for _, m := range table {
		more = append(more, m.Path)
	}
	return slices.DeleteFunc(more, func(path string) bool { return path == "" || paths.Holds(path, project) })
}

// ModulesFolders returns the real node_modules of each workspace.
func ModulesFolders(manifest *pnp.Manifest) []string {
	var folders []string
	for _, l := range manifest.Workspaces() {
		folders = append(folders, filepath.Join(manifest.Package(l).Location, "node_modules"))
	}
	return folders
}
