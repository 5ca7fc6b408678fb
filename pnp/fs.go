package pnp

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"

	"pnpmount/archive"
	"pnpmount/internal/yarn"
)

// An FS is the disk as Yarn's runtime shows it, read-only: a path may lead through
// virtual folders and into zips. A zip is listed as the file that it is, and can be
// used as a folder. A symbolic link inside a zip never leads out of it.
//
// It is safe for concurrent use, bounds its memory and descriptors, and notices a
// zip that was replaced. Like [os.DirFS], it does not confine reads to its root.
type FS struct {
	root  string
	cache *archive.Cache

	mu   sync.Mutex
	zips map[string]fs.FileInfo // each zip as it was last seen; guarded by mu
}

var (
	_ fs.StatFS     = (*FS)(nil)
	_ fs.ReadDirFS  = (*FS)(nil)
	_ fs.ReadFileFS = (*FS)(nil)
	_ fs.ReadLinkFS = (*FS)(nil)
)

// NewFS returns the files under root, which may itself be virtual or inside a zip.
// Names in io/fs are never absolute: to read any [Resolution], use the root "/" and
// drop the path's first slash.
func NewFS(root string) *FS {
	return &FS{root: root, cache: archive.NewCache(archive.Limits{}), zips: map[string]fs.FileInfo{}}
}

// Close releases descriptors and memory. The FS and its open files remain usable.
func (f *FS) Close() { f.cache.Close() }

// Open implements [fs.FS]. A regular file is also an io.Seeker and an io.ReaderAt.
func (f *FS) Open(name string) (fs.File, error) {
	return operate(f, "open", name, func(path string) (fs.File, error) {
		p, err := f.locate(path, true)
		if err != nil {
			return nil, err
		}
		if p.zip != nil {
			return openEntry(p.info(path), name), nil
		}
		file, err := os.Open(p.path)
		if err != nil {
			return nil, err
		}
		return file, nil
	})
}

// Stat implements [fs.StatFS].
func (f *FS) Stat(name string) (fs.FileInfo, error) { return operate(f, "stat", name, f.stat) }

// ReadFile implements [fs.ReadFileFS].
func (f *FS) ReadFile(name string) ([]byte, error) { return operate(f, "read", name, f.readFile) }

// ReadDir implements [fs.ReadDirFS].
func (f *FS) ReadDir(name string) ([]fs.DirEntry, error) {
	return operate(f, "readdir", name, func(path string) ([]fs.DirEntry, error) {
		p, err := f.locate(path+"/", true)
		if err != nil {
			return nil, err
		}
		if p.zip != nil {
			return p.info(path).list()
		}
		return os.ReadDir(p.path)
	})
}

// Lstat implements [fs.ReadLinkFS].
func (f *FS) Lstat(name string) (fs.FileInfo, error) {
	return operate(f, "lstat", name, func(path string) (fs.FileInfo, error) {
		p, err := f.locate(path, false)
		if err != nil {
			return nil, err
		}
		if p.zip != nil {
			return p.info(path), nil
		}
		return os.Lstat(p.path)
	})
}

// ReadLink implements [fs.ReadLinkFS].
func (f *FS) ReadLink(name string) (string, error) {
	return operate(f, "readlink", name, func(path string) (string, error) {
		p, err := f.locate(path, false)
		if err != nil {
			return "", err
		}
		if p.zip != nil {
			return p.entry.Readlink()
		}
		return os.Readlink(p.path)
	})
}

// operate runs do on the absolute path of an io/fs name, and puts that name in the
// error. A fault of a zip keeps the zip's path too.
func operate[T any](f *FS, op, name string, do func(path string) (T, error)) (result T, err error) {
	path := filepath.Join(f.root, name)
	if name == "." {
		path += "/"
	}
	if !fs.ValidPath(name) || f.root == "" {
		err = fs.ErrInvalid
	} else if path, err = absolute(path); err == nil {
		result, err = do(path)
	}
	if err == nil {
		return result, nil
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return result, &fs.PathError{Op: op, Path: name, Err: err}
}

func (f *FS) stat(path string) (fs.FileInfo, error) {
	p, err := f.locate(path, true)
	if err != nil {
		return nil, err
	}
	if p.zip != nil {
		return p.info(path), nil
	}
	return os.Stat(p.path)
}

func (f *FS) readFile(path string) ([]byte, error) {
	p, err := f.locate(path, true)
	if err != nil {
		return nil, err
	}
	if p.zip == nil {
		return os.ReadFile(p.path)
	}
	// A damaged zip can claim any size, so memory grows with what is really there.
	content := bytes.NewBuffer(make([]byte, 0, min(p.entry.Size(), 1<<20)))
	if _, err := p.entry.WriteTo(content); err != nil {
		return nil, err
	}
	return content.Bytes(), nil
}

// realPath resolves symbolic links. A virtual path stays virtual, or the file would
// pass to another instance.
func (f *FS) realPath(path string) (string, error) {
	p, err := f.locate(path, true)
	if err != nil {
		return "", err
	}
	physical, err := filepath.EvalSymlinks(p.path)
	if err != nil {
		return "", err
	}
	return keepVirtual(filepath.Join(physical, p.inside), path), nil
}

// isAbsent tells a path that leads nowhere from one that cannot be read.
func isAbsent(err error) bool {
	errno, _ := errors.AsType[syscall.Errno](err)
	return errno == syscall.ENOENT || errno == syscall.ENOTDIR || errno == syscall.ELOOP ||
		errno == syscall.ENAMETOOLONG || errno == syscall.EINVAL
}

// A place is where a path leads: to the disk, or to an entry of a zip.
type place struct {
	path   string      // on the disk
	zip    fs.FileInfo // of path, if the place is inside it
	entry  archive.Entry
	inside string // the entry's path in the zip, without links
}

// locate follows an absolute path as far as the disk. With follow, it also follows
// a last element that is a link inside a zip.
func (f *FS) locate(path string, follow bool) (place, error) {
	path = ResolveVirtual(path)
	at, isZipped := yarn.SplitAtZip(path)
	switch {
	case !isZipped:
		return place{path: path}, nil
	case at.Err != nil:
		return place{}, at.Err
	case !at.Info.Mode().IsRegular():
		return place{path: path}, nil
	}
	zip, err := f.openZip(at.Zip, at.Info)
	if err != nil {
		return place{}, err
	}
	p := place{path: at.Zip, zip: at.Info}
	p.entry, p.inside, err = descend(zip.Root(), at.Inside, follow)
	return p, err
}

func (f *FS) openZip(path string, now fs.FileInfo) (*archive.Zip, error) {
	f.mu.Lock()
	if last := f.zips[path]; last == nil || !os.SameFile(last, now) || last.Size() != now.Size() || !last.ModTime().Equal(now.ModTime()) {
		f.cache.Forget(path)
		f.zips[path] = now
	}
	f.mu.Unlock()
	return f.cache.Open(path)
}

// maxLinks is Linux's limit for one path.
const maxLinks = 40

// descend returns the entry at a path that starts with a slash, and its path
// without links. A trailing slash means nothing here, as in Yarn's runtime.
func descend(root archive.Entry, path string, follow bool) (archive.Entry, string, error) {
	entry, walked, rest := root, "/", strings.Trim(path, "/")
	for links := 0; rest != ""; {
		if !entry.Mode().IsDir() {
			return entry, "", syscall.ENOTDIR
		}
		var name string
		name, rest, _ = strings.Cut(rest, "/")
		child, ok, err := entry.Lookup(name)
		switch {
		case err != nil:
			return entry, "", err
		case !ok:
			return entry, "", syscall.ENOENT
		case child.Mode()&fs.ModeSymlink == 0 || rest == "" && !follow:
			entry, walked = child, filepath.Join(walked, name)
			continue
		}
		if links++; links > maxLinks {
			return entry, "", syscall.ELOOP
		}
		target, err := child.Readlink()
		if err != nil {
			return entry, "", err
		}
		if filepath.IsAbs(target) {
			walked = "/"
		}
		entry, walked, rest = root, "/", filepath.Join(walked, target, rest)[1:]
	}
	return entry, walked, nil
}
