package inplace

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// asideName is what a node_modules is called while a stand-in has its place. The mounts that other
// namespaces have on it go along, and come back with it.
const asideName = ".pnpmount-aside"

func asideOf(folder string) string { return filepath.Join(filepath.Dir(folder), asideName) }

// IsAside reports whether path is where a node_modules folder is during [StepAside].
func IsAside(path, folder string) bool { return path == asideOf(folder) }

// StepAside puts an empty folder in the place of one that is not mounted on, for Yarn to remove.
// The result waits for that, and brings the real one back.
func StepAside(folder string) (await func()) {
	if os.Rename(folder, asideOf(folder)) != nil {
		return func() {}
	}
	_ = os.Mkdir(folder, 0o755)
	return func() {
		awaitYarn(func() bool { return !exists(folder) })
		comeBack(folder)
	}
}

// AwaitReturn waits until another process's [StepAside] is over.
func AwaitReturn(folder string) { awaitYarn(func() bool { return !exists(asideOf(folder)) }) }

func awaitYarn(isDone func() bool) {
	const patience, pause = 2 * time.Second, 200 * time.Microsecond
	for deadline := time.Now().Add(patience); !isDone() && time.Now().Before(deadline); {
		time.Sleep(pause)
	}
}

// Renew replaces a folder with another of the same content, which ends the mounts that other
// namespaces have on it.
func Renew(folder string) {
	if os.Rename(folder, asideOf(folder)) == nil {
		_ = os.Mkdir(folder, 0o755)
		mergeBack(folder)
	}
}

func comeBack(folder string) {
	if err := unix.Rename(asideOf(folder), folder); err != nil && !errors.Is(err, unix.ENOENT) {
		// Someone has made use of the stand-in meanwhile.
		mergeBack(folder)
	}
}

func mergeBack(folder string) {
	aside := asideOf(folder)
	entries, _ := os.ReadDir(aside)
	for _, e := range entries {
		_ = unix.Rename(filepath.Join(aside, e.Name()), filepath.Join(folder, e.Name()))
	}
	removeMarker(aside)
	_ = unix.Rmdir(aside)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
