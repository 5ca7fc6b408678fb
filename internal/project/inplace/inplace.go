// Package inplace prepares a project's real node_modules folders to be mounted on, and leaves the
// project as it was afterwards.
//
// Several processes use the same folders, in namespaces of their own, and removing a folder takes
// away everyone's mount on it. So each holds a shared lock on the project's folder, and the last
// one tidies up. What has to be tidied is written in the folders themselves, as empty folders,
// which git does not see and a kill does not lose.
package inplace

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/mounts"
)

const (
	// marker keeps Yarn from removing the folder: it spares those that hold a dot-folder.
	marker = ".pnpmount"
	// madeMarker says that there was no node_modules before.
	madeMarker = marker + "/made"
)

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
	for range 500 {
		if err := unix.Flock(int(dir.Fd()), unix.LOCK_SH|unix.LOCK_NB); !errors.Is(err, unix.EWOULDBLOCK) {
			break
		}
		time.Sleep(4 * time.Millisecond)
	}
	return &Presence{dir}, nil
}

// Leave tidies up the given node_modules folders, if no other process is present.
func (p *Presence) Leave(folders []string) {
	defer p.project.Close()
	_ = unix.Flock(int(p.project.Fd()), unix.LOCK_UN)
	if unix.Flock(int(p.project.Fd()), unix.LOCK_EX|unix.LOCK_NB) != nil {
		return
	}
	table, _ := mounts.List()
	for _, folder := range folders {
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
	for _, e := range entries {
		if e.Name()[0] != '.' || e.Name() == ".bin" && !isEmpty(filepath.Join(folder, ".bin")) {
			return fmt.Errorf("%w: %s holds a real install (%s); delete it, or run `yarn install`, which does; or mount a view elsewhere",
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
	if err := Check(folder); err != nil {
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
	return nil
}

// Release undoes Claim. It removes only empty folders.
func Release(folder string) {
	comeBack(folder)
	made := unix.Rmdir(filepath.Join(folder, madeMarker)) == nil
	_ = unix.Rmdir(filepath.Join(folder, marker))
	if made {
		_ = unix.Rmdir(folder)
	}
}

func asideOf(folder string) string { return filepath.Join(filepath.Dir(folder), ".pnpmount-aside") }

// StepAside puts an empty folder in the place of one that is not mounted on, for Yarn to remove.
// The result waits for that, and brings the real one back.
func StepAside(folder string) (await func()) {
	const patience = 2 * time.Second
	if os.Rename(folder, asideOf(folder)) != nil {
		return func() {}
	}
	_ = os.Mkdir(folder, 0o755)
	return func() {
		for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(200 * time.Microsecond) {
			if _, err := os.Lstat(folder); err != nil {
				break
			}
		}
		comeBack(folder)
	}
}

func comeBack(folder string) {
	aside := asideOf(folder)
	if err := unix.Rename(aside, folder); err == nil || errors.Is(err, unix.ENOENT) {
		return
	}
	// Someone has made use of the stand-in meanwhile.
	_ = unix.Rmdir(filepath.Join(aside, madeMarker))
	entries, _ := os.ReadDir(aside)
	for _, e := range entries {
		_ = unix.Rename(filepath.Join(aside, e.Name()), filepath.Join(folder, e.Name()))
	}
	_ = unix.Rmdir(filepath.Join(aside, marker))
	_ = unix.Rmdir(aside)
}
