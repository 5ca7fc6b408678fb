// Package inplace prepares a project's real node_modules folders to be mounted on, and leaves the
// project as it was afterwards.
//
// Several processes use the same folders, in namespaces of their own, and removing a folder takes
// away everyone's mount on it. So each holds a shared lock on the project's folder, and the last
// one tidies up. What has to be tidied is written in the folders themselves, in a marker
// which git does not see and a kill does not lose.
package inplace

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/flock"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/internal/yarn"
)

const (
	// marker keeps Yarn from removing the folder: it spares those that hold a dot-folder.
	marker = ".pnpmount"
	// madeMarker says that there was no node_modules before.
	madeMarker = marker + "/made"
	// gitMarker ignores itself, and so keeps `git clean` and `git stash` from removing the folder.
	gitMarker = marker + "/.gitignore"
)

// DiskMarker is a folder in each node_modules that the disk back end has written.
const DiskMarker = ".pnpmount-disk"

// ErrOccupied reports a node_modules that must not be hidden.
var ErrOccupied = errors.New("node_modules is in the way")

// A Presence is one process's use of a project's folders.
type Presence struct{ project *os.File }

// Enter waits for a process that is tidying up.
func Enter(project string) (*Presence, error) {
	dir, err := os.Open(project)
	if err != nil {
		return nil, err
	}
	// Someone else's flock on the folder may last for ever, and then nobody tidies up anyway.
	_ = flock.Within(dir, flock.Shared, 2*time.Second)
	return &Presence{dir}, nil
}

// Leave tidies up node_modules folders, if no other process is present. Those with a relative path
// are in the project, wherever that is by now.
func (p *Presence) Leave(folders []string) {
	defer p.project.Close()
	flock.Unlock(p.project)
	project, err := nofollow.PathOf(p.project)
	if err != nil || flock.Try(p.project, flock.Exclusive) != nil {
		return
	}
	table, _ := mounts.List()
	for _, folder := range folders {
		if !filepath.IsAbs(folder) {
			folder = filepath.Join(project, folder)
		}
		if _, mounted := mounts.At(table, folder); !mounted {
			Release(folder)
		}
	}
}

// Sweep tidies up after processes that could not.
func Sweep(project string, folders []string) {
	if dir, err := os.Open(project); err == nil {
		(&Presence{dir}).Leave(folders)
	}
}

// IsInUse reports whether some process has mounts on a project's folders, in whatever namespace.
func IsInUse(project string, folders []string) bool {
	if !slices.ContainsFunc(folders, func(folder string) bool { return exists(filepath.Join(folder, gitMarker)) }) {
		return false
	}
	dir, err := os.Open(project)
	if err != nil {
		return false
	}
	defer dir.Close()
	return errors.Is(flock.Try(dir, flock.Exclusive), flock.ErrHeld)
}

// CheckFree refuses a folder that holds packages, be they a real install or a tree on the disk.
func CheckFree(folder string) error {
	if err := Check(folder); err != nil || !exists(filepath.Join(folder, DiskMarker)) {
		return err
	}
	if entries, _ := os.ReadDir(folder); slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name()[0] != '.' }) {
		return fmt.Errorf("%w: %s holds a tree that pnpmount has written to the disk; if `pnpmount status` lists it, unmount it or let its runs end, and otherwise delete it",
			ErrOccupied, folder)
	}
	return nil
}

// Check refuses a folder that holds a real install.
func Check(folder string) error {
	info, err := os.Lstat(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if !info.IsDir() {
		return fmt.Errorf("%w: %s is not a folder; remove it, or mount a view elsewhere", ErrOccupied, folder)
	}
	entries, err := os.ReadDir(folder)
	if exists(filepath.Join(folder, DiskMarker)) && !slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return yarn.IsInstallersOwn(e.Name()) }) {
		return err
	}
	for _, e := range entries {
		if e.Name()[0] != '.' || e.Name() == ".bin" && !isEmpty(filepath.Join(folder, ".bin")) {
			return fmt.Errorf("%w: %s holds a real install (%s); delete it, as `yarn install` does under Plug'n'Play, or mount a view elsewhere",
				ErrOccupied, folder, e.Name())
		}
	}
	return err
}

func isEmpty(dir string) bool {
	entries, _ := os.ReadDir(dir)
	return len(entries) == 0
}

// Claim makes a folder ready to be mounted on.
func Claim(folder string) error {
	comeBack(folder)
	if err := CheckFree(folder); err != nil {
		return err
	}
	note := marker
	if err := os.Mkdir(folder, 0o755); err == nil {
		note = madeMarker
	} else if !errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%w: %w; mount a view elsewhere instead", ErrOccupied, err)
	}
	// In a folder that cannot be written to, Yarn can remove nothing either.
	_ = os.MkdirAll(filepath.Join(folder, note), 0o755)
	if file, err := nofollow.Open(filepath.Join(folder, gitMarker), unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, 0o644); err == nil {
		_, _ = file.WriteString("*\n")
		_ = file.Close()
	}
	return nil
}

// Release undoes Claim. It removes nothing but its own.
func Release(folder string) {
	comeBack(folder)
	if made := removeMarker(folder); made {
		_ = unix.Rmdir(folder)
	}
}

// removeMarker reports whether that has said that the folder was made for a mount.
func removeMarker(folder string) (made bool) {
	made = unix.Rmdir(filepath.Join(folder, madeMarker)) == nil
	_ = unix.Unlink(filepath.Join(folder, gitMarker))
	_ = unix.Rmdir(filepath.Join(folder, marker))
	return made
}
