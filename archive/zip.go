package archive

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
)

// A Zip is the set of files that a zip held when it was opened.
type Zip struct {
	cache   *Cache
	path    string
	digest  uint64
	skipped int
}

// Root returns the zip's top folder.
func (z *Zip) Root() Entry {
	return Entry{zip: z, name: ".", mode: fs.ModeDir | 0o755}
}

// Digest sums up the names, modes, sizes and checksums of the entries. It does not depend on
// their order, dates or compression.
func (z *Zip) Digest() uint64 { return z.digest }

// Skipped counts the entries that were left out: devices, and names that are absolute, contain
// ".." or NUL, or are too long for a filesystem.
func (z *Zip) Skipped() int { return z.skipped }

// Verify reads every file and returns the first fault.
func (z *Zip) Verify() error {
	idx, err := z.index()
	if err != nil {
		return z.fail("open", "", err)
	}
	for number := range idx.records {
		if e := idx.entry(z, uint32(number)); !e.mode.IsDir() {
			if _, err := e.WriteTo(io.Discard); err != nil {
				return err
			}
		}
	}
	return nil
}

// index returns the zip's index, reading it again if it was evicted.
func (z *Zip) index() (*index, error) {
	if idx, ok := z.cache.indexes.get(z); ok {
		return idx, nil
	}
	return once(z.cache, fmt.Sprintf("index:%p", z), func() (*index, error) {
		idx, err := z.readIndex()
		if err != nil {
			z.release()
			return nil, err
		}
		if idx.digest != z.digest {
			z.cache.forget(z)
			return nil, ErrChanged
		}
		z.cache.indexes.add(z, idx, idx.bytes())
		return idx, nil
	})
}

func (z *Zip) readIndex() (*index, error) {
	var size int64
	err := z.withFile(func(f *os.File) error {
		info, err := f.Stat()
		if err != nil {
			return err
		}
		if !info.Mode().IsRegular() {
			return damaged("it is not a file")
		}
		size = info.Size()
		return nil
	})
	if err != nil {
		return nil, err
	}
	return readIndex(zipReader{z}, size)
}

// release drops what ties z to one file on the disk.
func (z *Zip) release() {
	z.cache.files.Remove(z)
	z.cache.indexes.remove(z)
}

func (z *Zip) fail(op, name string, err error) error {
	return &fs.PathError{Op: op, Path: path.Join(z.path, name), Err: err}
}

func damaged(reason string) error {
	return fmt.Errorf("%w: %s", ErrDamaged, reason)
}
