package overlay

import (
	"cmp"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/sys/unix"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/sys/nofollow"
)

// A Refusal is a change that was not made, since it could not be made safely. Its text names the cure.
type Refusal struct {
	Reason string
	// Cause holds the errno for the writer.
	Cause error
}

func (r *Refusal) Error() string { return r.Reason }
func (r *Refusal) Unwrap() error { return r.Cause }

// authors remembers the source files whose every byte is one writer's. That writer takes nothing
// from anyone by changing them again, which spares a copy for each write.
type authors struct {
	mu     sync.Mutex
	recent *simplelru.LRU[fileattr.ID, authorship] // guarded by mu
}

type authorship struct {
	writer *Writer
	// These show whether another program has changed the file since.
	size  int64
	mtime time.Time
}

func (a *authors) note(w *Writer, file *fileattr.Attr) {
	const maxFiles = 4096
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.recent == nil {
		// A size below one is the only cause of an error.
		a.recent, _ = simplelru.NewLRU[fileattr.ID, authorship](maxFiles, nil)
	}
	a.recent.Add(file.ID, authorship{w, file.Size, file.Mtime})
}

func (a *authors) wrote(w *Writer, file *fileattr.Attr) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.recent == nil {
		return false
	}
	last, _ := a.recent.Get(file.ID)
	return last.writer == w && last.size == file.Size && last.mtime.Equal(file.Mtime)
}

// Overwrite runs write, which changes an open source file from an offset on, after keeping what that
// takes away. find returns the file's entry, if it still has a name.
func (w *Writer) Overwrite(file *os.File, from int64, find func() (Entry, error), write func() error) error {
	before, err := statOpen(file)
	if err != nil {
		return err
	}
	isSafe := before.Size == 0 || w.authors.wrote(w, &before)
	if !isSafe && from < before.Size {
		if err := w.keepOpen(file, before.Size, find); err != nil {
			return err
		}
		isSafe = true
	}
	err = write()
	if after, statErr := statOpen(file); isSafe && statErr == nil {
		w.authors.note(w, &after)
	}
	return err
}

func statOpen(file *os.File) (fileattr.Attr, error) {
	var st unix.Stat_t
	err := unix.Fstat(int(file.Fd()), &st)
	return fileattr.FromStat("", &st), err
}

func (w *Writer) keepOpen(file *os.File, size int64, find func() (Entry, error)) error {
	about := state.Kept{Source: file.Name()}
	if e, err := find(); err == nil {
		about = state.Kept{Path: e.path, Package: e.part.Key, Source: e.DiskPath()}
	}
	// The descriptor's own offset is shared with other requests.
	source, err := nofollow.Reopen(file, unix.O_RDONLY)
	if err == nil {
		defer source.Close()
		err = w.edit(func(x edit) error {
			return x.keepAs(about, size, func(real string) error { return copyFile(source, real, false) })
		})
	}
	return cannotKeep(about.Source, err)
}

// keep copies the real file or folder that a change to a target is about to take away, if any.
func (x edit) keep(real string, t *target) error {
	st, err := nofollow.Lstat(real)
	if err != nil {
		return nil // There is nothing to lose.
	}
	file := fileattr.FromStat("", &st)
	_, bytes := measure(real)
	if bytes == 0 || x.authors.wrote(x.Writer, &file) {
		return nil
	}
	about := state.Kept{Path: t.path, Package: t.part.Key, Source: real}
	return cannotKeep(real, x.keepAs(about, bytes, func(copy string) error { return duplicate(real, copy, copyRealFile) }))
}

func (x edit) keepAs(about state.Kept, bytes int64, fill func(real string) error) error {
	if bytes > state.MaxKeptBytes {
		return fmt.Errorf("it is over the limit of %s: %w", printable.Bytes(state.MaxKeptBytes), unix.EFBIG)
	}
	_, err := x.change.Keep(about, bytes, fill)
	return err
}

func cannotKeep(source string, cause error) error {
	if cause == nil {
		return nil
	}
	const format = "refused a change to %s, since no copy of it can be kept (%v); change it in its own folder"
	return &Refusal{Reason: fmt.Sprintf(format, source, cause), Cause: cause}
}

// KeepProjectFile copies one of the project's own files, before it is deleted through a view.
func (w *Writer) KeepProjectFile(path string) error {
	if e, err := w.Stat(path); err != nil || !e.InProject() || !e.IsRegular() {
		return nil // The deletion itself will tell what is wrong.
	}
	return w.edit(func(x edit) error {
		t, err := x.target(path)
		return cmp.Or(err, x.keep(t.DiskPath(), &t))
	})
}

// duplicate makes a real entry again at a free path, with all that it holds. It leaves regular files
// to the given function.
func duplicate(from, to string, file func(from, to string) error) error {
	st, err := nofollow.Lstat(from)
	if err != nil {
		return err
	}
	switch attr := fileattr.FromStat("", &st); {
	case attr.IsRegular():
		return file(from, to)
	case attr.IsSymlink():
		target, err := nofollow.Readlink(from)
		return cmp.Or(err, nofollow.Symlink(target, to))
	case !attr.IsDir():
		return nofollow.Mknod(to, attr.Mode)
	default:
		return duplicateFolder(from, to, attr.Mode&0o777, file)
	}
}

func duplicateFolder(from, to string, perm uint32, file func(from, to string) error) error {
	names, err := nofollow.List(from)
	if err != nil {
		return err
	}
	if err := nofollow.Mkdir(to, 0o700); err != nil {
		return err
	}
	for _, name := range names {
		if err := duplicate(from+"/"+name, to+"/"+name, file); err != nil {
			return err
		}
	}
	return nofollow.Chmod(to, perm)
}

func copyRealFile(from, to string) error {
	source, err := nofollow.Open(from, unix.O_RDONLY, 0)
	if err != nil {
		return err
	}
	defer source.Close()
	return copyFile(source, to, false)
}
