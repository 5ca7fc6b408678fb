package project

import (
	"os"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/nofollow"
)

// A Folder is a project's folder, whatever its name comes to be. It is held open, so that no other
// folder can get its inode number.
type Folder struct {
	file *os.File
	held unix.Stat_t
}

// Hold opens the folder at a path.
func Hold(path string) (*Folder, error) {
	file, err := nofollow.Pin(path)
	if err != nil {
		return nil, err
	}
	f := &Folder{file: file}
	return f, unix.Fstat(int(file.Fd()), &f.held)
}

// A FolderID tells a folder from any other that exists.
type FolderID struct{ Device, Inode uint64 }

// IDAt returns the zero ID if there is nothing at a path, or if that leads through a link.
func IDAt(path string) FolderID {
	st, err := nofollow.Lstat(path)
	if err != nil {
		return FolderID{}
	}
	return FolderID{uint64(st.Dev), st.Ino} //nolint:unconvert // It has 32 bits on macOS.
}

// IsAt reports whether a path leads to this folder, and not through a link in its former place.
func (f *Folder) IsAt(path string) bool {
	st, err := nofollow.Lstat(path)
	return err == nil && st.Ino == f.held.Ino && st.Dev == f.held.Dev
}

// Path returns where the folder is now. It reports false once that has been deleted.
func (f *Folder) Path() (string, bool) {
	// It can move again between the two calls.
	for range 3 {
		if path, err := nofollow.PathOf(f.file); err == nil && f.IsAt(path) {
			return path, true
		}
	}
	return "", false
}

// Close lets go of the folder.
func (f *Folder) Close() { _ = f.file.Close() }
