package archive

import (
	"io/fs"
	"strings"
	"syscall"
)

// An Entry is a file, folder or symlink in a zip.
type Entry struct {
	zip    *Zip
	name   string
	size   int64
	number uint32
	mode   fs.FileMode
}

// Zip returns the zip that holds e.
func (e Entry) Zip() *Zip { return e.zip }

// Name returns the last element of the entry's path.
func (e Entry) Name() string { return e.name }

// Size returns the length of a file or of a symlink's target.
func (e Entry) Size() int64 { return e.size }

// Mode returns the entry's type and permissions: 0644 or 0755, and 0777 for a symlink.
func (e Entry) Mode() fs.FileMode { return e.mode }

// Number tells e from the other entries of its zip. It is below 2^20, and the same in zips with
// the same [Zip.Digest].
func (e Entry) Number() uint32 { return e.number }

// Lookup finds the entry at a slash-separated path below e, without following symlinks. An error
// is a fault of the zip, never a mere miss.
func (e Entry) Lookup(path string) (found Entry, ok bool, err error) {
	idx, err := e.zip.index()
	if err != nil {
		return Entry{}, false, e.zip.fail("open", "", err)
	}
	number := e.number
	for name := range strings.SplitSeq(path, "/") {
		if name == "" || name == "." {
			continue
		}
		if number, ok = idx.child(number, name); !ok {
			return Entry{}, false, nil
		}
	}
	return idx.entry(e.zip, number), true, nil
}

// List returns the entries of a folder, sorted by name.
func (e Entry) List() ([]Entry, error) {
	if !e.mode.IsDir() {
		return nil, e.fail("list", syscall.ENOTDIR)
	}
	idx, err := e.zip.index()
	if err != nil {
		return nil, e.zip.fail("open", "", err)
	}
	r := &idx.records[e.number]
	entries := make([]Entry, r.count)
	for i := range r.count {
		entries[i] = idx.entry(e.zip, r.first+i)
	}
	return entries, nil
}

// Readlink returns a symlink's target, which may point anywhere.
func (e Entry) Readlink() (string, error) {
	const maxTargetBytes = 4095
	switch {
	case e.mode&fs.ModeSymlink == 0:
		return "", e.fail("readlink", syscall.EINVAL)
	case e.size > maxTargetBytes:
		return "", e.fail("readlink", syscall.ENAMETOOLONG)
	}
	target, err := e.ReadAll()
	return string(target), err
}

// ReadAll returns the whole file. Check [Entry.Size] first.
func (e Entry) ReadAll() ([]byte, error) {
	data := make([]byte, e.size)
	if err := e.retrying(func() error { return e.readWhole(data) }); err != nil {
		return nil, err
	}
	return data, nil
}

func (e Entry) fail(op string, err error) error {
	name := ""
	if idx, failed := e.zip.index(); failed == nil {
		name = idx.path(e.number)
	}
	return e.zip.fail(op, name, err)
}
