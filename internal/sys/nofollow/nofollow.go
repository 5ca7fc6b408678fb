// Package nofollow operates on absolute paths in which no element is followed if it is a symlink.
//
// That is stricter than os.Root, which follows links that stay inside. A mount has to be: the
// kernel has already resolved every link on the way to a file, so one that is met here was swapped
// in since, or planted. It fails with ELOOP or ENOTDIR.
package nofollow

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// IsAbsent reports whether err says that nothing is at a path.
func IsAbsent(err error) bool {
	return errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.ELOOP)
}

// Open opens a file. It does not wait for the other end of a FIFO.
func Open(path string, flags int, perm uint32) (*os.File, error) {
	fd, err := open(path, flags|unix.O_CLOEXEC|unix.O_NONBLOCK, perm)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return os.NewFile(uintptr(fd), path), nil
}

// Lstat describes a file.
func Lstat(path string) (st unix.Stat_t, err error) {
	err = at("stat", path, func(dir int, name string) error {
		return unix.Fstatat(dir, name, &st, unix.AT_SYMLINK_NOFOLLOW)
	})
	return st, err
}

// Readlink returns a symlink's target.
func Readlink(path string) (target string, err error) {
	err = at("readlink", path, func(dir int, name string) error {
		var buffer [unix.PathMax]byte
		n, err := unix.Readlinkat(dir, name, buffer[:])
		target = string(buffer[:max(n, 0)])
		return err
	})
	return target, err
}

// List returns the names in a folder, in no order.
func List(path string) ([]string, error) {
	dir, err := Open(path, unix.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	return dir.Readdirnames(-1)
}

// Mkdir makes a folder.
func Mkdir(path string, perm uint32) error {
	return at("mkdir", path, func(dir int, name string) error { return unix.Mkdirat(dir, name, perm) })
}

// Symlink makes a link to target.
func Symlink(target, path string) error {
	return at("symlink", path, func(dir int, name string) error { return unix.Symlinkat(target, dir, name) })
}

// Link gives a file another name.
func Link(from, to string) error {
	return between("link", from, to, func(fromDir int, fromName string, toDir int, toName string) error {
		return unix.Linkat(fromDir, fromName, toDir, toName, 0)
	})
}

// Rename moves a file, replacing what is at its new name.
func Rename(from, to string) error { return between("rename", from, to, unix.Renameat) }

// Unlink removes anything but a folder.
func Unlink(path string) error {
	return at("unlink", path, func(dir int, name string) error { return unix.Unlinkat(dir, name, 0) })
}

// Rmdir removes an empty folder.
func Rmdir(path string) error {
	return at("rmdir", path, func(dir int, name string) error { return unix.Unlinkat(dir, name, unix.AT_REMOVEDIR) })
}

// RemoveAll removes a tree, also where its folders are read-only. It may be absent.
func RemoveAll(path string) error {
	st, err := Lstat(path)
	switch {
	case IsAbsent(err):
		return nil
	case err != nil:
		return err
	case st.Mode&unix.S_IFMT != unix.S_IFDIR:
		return Unlink(path)
	case st.Mode&0o700 != 0o700:
		if err := Chmod(path, 0o700); err != nil {
			return err
		}
	}
	names, err := List(path)
	if err != nil {
		return err
	}
	for _, name := range names {
		if err := RemoveAll(path + "/" + name); err != nil {
			return err
		}
	}
	return Rmdir(path)
}

// Chmod sets a file's permissions.
func Chmod(path string, perm uint32) error {
	return at("chmod", path, func(dir int, name string) error {
		err := unix.Fchmodat(dir, name, perm, unix.AT_SYMLINK_NOFOLLOW)
		if !errors.Is(err, unix.EOPNOTSUPP) && !errors.Is(err, unix.EPERM) {
			return err
		}
		// Linux before 6.6 has no such flag, and older seccomp profiles refuse it.
		var st unix.Stat_t
		if unix.Fstatat(dir, name, &st, unix.AT_SYMLINK_NOFOLLOW) != nil || st.Mode&unix.S_IFMT == unix.S_IFLNK {
			return err
		}
		return unix.Fchmodat(dir, name, perm, 0)
	})
}

// Chown sets a file's owner and group. -1 leaves one as it is.
func Chown(path string, uid, gid int) error {
	return at("chown", path, func(dir int, name string) error {
		return unix.Fchownat(dir, name, uid, gid, unix.AT_SYMLINK_NOFOLLOW)
	})
}

// Utimes sets a file's times of access and modification.
func Utimes(path string, atime, mtime unix.Timespec) error {
	return at("utimes", path, func(dir int, name string) error {
		return unix.UtimesNanoAt(dir, name, []unix.Timespec{atime, mtime}, unix.AT_SYMLINK_NOFOLLOW)
	})
}

func at(op, path string, do func(dir int, name string) error) error {
	dir, err := open(filepath.Dir(path), searchOnly|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err == nil {
		err = do(dir, filepath.Base(path))
		_ = unix.Close(dir)
	}
	if err != nil {
		return &fs.PathError{Op: op, Path: path, Err: err}
	}
	return nil
}

func between(op, from, to string, do func(fromDir int, fromName string, toDir int, toName string) error) error {
	return at(op, from, func(fromDir int, fromName string) error {
		return at("to", to, func(toDir int, toName string) error { return do(fromDir, fromName, toDir, toName) })
	})
}
