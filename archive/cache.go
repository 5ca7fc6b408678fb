// Package archive reads the zips of a Yarn cache.
//
// A [Cache] opens a zip on first use and gives it as a tree of [Entry] values. Indexes,
// decompressed data and descriptors sit in LRU caches with the bounds of [Limits], and are read
// again when they are needed, so an Entry stays valid and costs nothing to keep.
//
// No byte is returned by [Entry.ReadAt] before its whole file has passed the CRC check. After a
// failure the zip is opened afresh, so one that was mended or replaced by an equal one works
// again. If it now holds other files, its old entries give [ErrChanged].
//
// Everything is safe for concurrent use. No lock that two zips share is held during I/O.
package archive

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"sync"
	"syscall"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"
)

var (
	// ErrDamaged is wrapped by every error about a zip's format or checksums.
	ErrDamaged = errors.New("damaged zip")
	// ErrLimit is wrapped by the refusal of a zip that is far larger than any real package.
	ErrLimit = errors.New("zip is over a limit")
	// ErrChanged means that the zip was replaced by one with other files. Open it again.
	ErrChanged = errors.New("zip was replaced")
)

// Limits bounds what a [Cache] holds. A zero field takes its default.
type Limits struct {
	// IndexBytes bounds the lists of entries and, apart from them, the tables for seeking in
	// large files. The default is 32 MiB.
	IndexBytes int64
	// DataBytes bounds decompressed data. The default is 4 MiB.
	DataBytes int64
	// Descriptors bounds the open zips. The default is 64.
	Descriptors int
}

// A Cache opens zips and holds their recently used parts.
type Cache struct {
	files   *lru.Cache[*Zip, *os.File]
	indexes *sizedLRU[*Zip, *index]
	tables  *sizedLRU[entryKey, *seekTable]
	blocks  *sizedLRU[blockKey, []byte]
	loads   singleflight.Group

	mu   sync.RWMutex
	zips map[string]*Zip // guarded by mu
}

// NewCache returns an empty cache.
func NewCache(limits Limits) *Cache {
	descriptors := max(1, cmp.Or(limits.Descriptors, 64))
	// A size below one is the only cause of an error.
	files, _ := lru.NewWithEvict(descriptors, func(_ *Zip, f *os.File) { _ = f.Close() })
	indexBytes := cmp.Or(limits.IndexBytes, 32<<20)
	return &Cache{
		files:   files,
		indexes: newSizedLRU[*Zip, *index](indexBytes),
		tables:  newSizedLRU[entryKey, *seekTable](indexBytes),
		blocks:  newSizedLRU[blockKey, []byte](cmp.Or(limits.DataBytes, 4<<20)),
		zips:    map[string]*Zip{},
	}
}

// Open returns the zip at path, reading its index unless the cache knows it.
func (c *Cache) Open(path string) (*Zip, error) {
	if z := c.known(path); z != nil {
		return z, nil
	}
	return once(c, "open:"+path, func() (*Zip, error) {
		if z := c.known(path); z != nil {
			return z, nil
		}
		z := &Zip{cache: c, path: path}
		idx, err := z.readIndex()
		if err != nil {
			z.release()
			return nil, z.fail("open", "", err)
		}
		z.digest, z.skipped = idx.digest, idx.skipped
		c.indexes.add(z, idx, idx.bytes())
		c.mu.Lock()
		defer c.mu.Unlock()
		c.zips[path] = z
		return z, nil
	})
}

// Forget makes the next Open of path look at the disk again. It reports whether the cache knew
// the zip.
func (c *Cache) Forget(path string) bool {
	z := c.known(path)
	if z != nil {
		c.forget(z)
	}
	return z != nil
}

// ForgetAll is Forget for every zip.
func (c *Cache) ForgetAll() {
	c.mu.Lock()
	clear(c.zips)
	c.mu.Unlock()
	c.Close()
}

// Close releases all descriptors and memory. The cache and its entries remain usable.
func (c *Cache) Close() {
	c.files.Purge()
	c.indexes.purge()
	c.tables.purge()
	c.blocks.purge()
}

func (c *Cache) known(path string) *Zip {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.zips[path]
}

func (c *Cache) forget(z *Zip) {
	z.release()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.zips[z.path] == z {
		delete(c.zips, z.path)
	}
}

// once lets concurrent callers share one load.
func once[T any](c *Cache, key string, load func() (*T, error)) (*T, error) {
	v, err, _ := c.loads.Do(key, func() (any, error) { return load() })
	loaded, _ := v.(*T)
	return loaded, err
}

// file returns the open zip. Eviction may close it at any time; see [zipReader].
func (z *Zip) file() (*os.File, error) {
	if f, ok := z.cache.files.Get(z); ok {
		return f, nil
	}
	// Without O_NONBLOCK, a FIFO in a zip's place would hang the reader.
	f, err := os.OpenFile(z.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	if other, raced, _ := z.cache.files.PeekOrAdd(z, f); raced {
		_ = f.Close()
		return other, nil
	}
	return f, nil
}

// withFile runs use on the open zip, again if eviction closed the file just before.
func (z *Zip) withFile(use func(*os.File) error) error {
	for {
		f, err := z.file()
		if err != nil {
			return err
		}
		if err := use(f); !errors.Is(err, fs.ErrClosed) {
			return err
		}
	}
}

// zipReader reads a zip without keeping its descriptor from eviction.
type zipReader struct{ zip *Zip }

func (r zipReader) ReadAt(p []byte, off int64) (n int, err error) {
	err = r.zip.withFile(func(f *os.File) (err error) {
		n, err = f.ReadAt(p, off)
		return err
	})
	if errors.Is(err, io.EOF) {
		// No caller reads past where the index says that the zip ends.
		err = damaged("it is cut short")
	}
	return n, err
}
