package pnp

import (
	"io"
	"io/fs"
	"path/filepath"
	"syscall"
	"time"

	"pnpmount/archive"
)

// entryInfo is an entry of a zip as an [fs.FileInfo]. It has the zip's time, since
// Yarn gives all entries one fixed date, which could not show a change.
type entryInfo struct {
	archive.Entry
	name    string // as asked for, which may be a link's
	modTime time.Time
}

func (p place) info(path string) entryInfo {
	return entryInfo{Entry: p.entry, name: filepath.Base(path), modTime: p.zip.ModTime()}
}

func (e entryInfo) Name() string       { return e.name }
func (e entryInfo) ModTime() time.Time { return e.modTime }
func (e entryInfo) IsDir() bool        { return e.Mode().IsDir() }
func (e entryInfo) Sys() any           { return nil }

func (e entryInfo) list() ([]fs.DirEntry, error) {
	children, err := e.List()
	if err != nil {
		return nil, err
	}
	entries := make([]fs.DirEntry, len(children))
	for i, child := range children {
		entries[i] = fs.FileInfoToDirEntry(entryInfo{Entry: child, name: child.Name(), modTime: e.modTime})
	}
	return entries, nil
}

func openEntry(info entryInfo, name string) fs.File {
	if info.IsDir() {
		return &zipFolder{handle: handle{info}, name: name}
	}
	return &zipFile{handle{info}, io.NewSectionReader(info.Entry, 0, info.Size())}
}

// A handle holds nothing to release: the cache owns the descriptors.
type handle struct{ info entryInfo }

func (h handle) Stat() (fs.FileInfo, error) { return h.info, nil }
func (h handle) Close() error               { return nil }

type zipFile struct {
	handle
	*io.SectionReader
}

type zipFolder struct {
	handle
	name   string
	unread []fs.DirEntry // nil until the first ReadDir
}

var _ fs.ReadDirFile = (*zipFolder)(nil)

func (d *zipFolder) Read([]byte) (int, error) {
	return 0, &fs.PathError{Op: "read", Path: d.name, Err: syscall.EISDIR}
}

func (d *zipFolder) ReadDir(n int) (entries []fs.DirEntry, err error) {
	if d.unread == nil {
		if d.unread, err = d.info.list(); err != nil {
			return nil, err
		}
	}
	if n > 0 && len(d.unread) == 0 {
		return nil, io.EOF
	}
	if n <= 0 || n > len(d.unread) {
		n = len(d.unread)
	}
	entries, d.unread = d.unread[:n:n], d.unread[n:]
	return entries, nil
}
