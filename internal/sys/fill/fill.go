// Package fill writes many new files quickly. Every name is made anew, and no link is followed, so
// nothing can land in another folder than the one that is named.
package fill

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/nofollow"
)

// A Pool does jobs side by side. Only one goroutine may add to it.
type Pool struct {
	ctx     context.Context
	writers *errgroup.Group
	batch   []func(*Writer) error
}

// NewPool returns a context too, which ends at the first failure.
func NewPool(ctx context.Context) (*Pool, context.Context) {
	writers, ctx := errgroup.WithContext(ctx)
	writers.SetLimit(runtime.GOMAXPROCS(0) + 1)
	return &Pool{ctx: ctx, writers: writers}, ctx
}

// Add waits while all writers are busy.
func (p *Pool) Add(job func(*Writer) error) {
	// Writers in one folder wait for each other in the kernel, so each takes a run of neighbours.
	const batchSize = 256
	p.batch = append(p.batch, job)
	if len(p.batch) == batchSize {
		p.flush()
	}
}

func (p *Pool) flush() {
	jobs := p.batch
	p.batch = nil
	p.writers.Go(func() error {
		var w Writer
		defer w.Close()
		for _, job := range jobs {
			if err := context.Cause(p.ctx); err != nil {
				return err
			}
			if err := job(&w); err != nil {
				return err
			}
		}
		return nil
	})
}

// Wait finishes the jobs, and returns the first failure.
func (p *Pool) Wait() error {
	if len(p.batch) > 0 {
		p.flush()
	}
	return p.writers.Wait()
}

// A Writer makes files. It holds the last one's folder open. The zero value is ready.
type Writer struct{ dir *os.File }

// Close lets go of the folder.
func (w *Writer) Close() {
	_ = w.dir.Close()
	w.dir = nil
}

func (w *Writer) enter(path string) (dir int, name string, err error) {
	if parent := filepath.Dir(path); w.dir == nil || w.dir.Name() != parent {
		w.Close()
		if w.dir, err = nofollow.Open(parent, unix.O_RDONLY|unix.O_DIRECTORY, 0); err != nil {
			return 0, "", err
		}
	}
	return int(w.dir.Fd()), filepath.Base(path), nil
}

// File makes a file, with the data that write gives and the date that it returns.
func (w *Writer) File(path string, perm uint32, write func(io.Writer) (time.Time, error)) (st unix.Stat_t, err error) {
	dir, name, err := w.enter(path)
	if err != nil {
		return st, err
	}
	fd, err := unix.Openat(dir, name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, perm)
	if err != nil {
		return st, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	file := os.NewFile(uintptr(fd), path)
	date, err := write(file)
	if err == nil {
		err = nofollow.SetTimes(file, date)
	}
	if err == nil {
		err = unix.Fstat(fd, &st)
	}
	return st, errors.Join(err, file.Close())
}

// Clone makes a file that shares its blocks with another until either is changed. It reports false,
// and leaves nothing, where the filesystem cannot.
func (w *Writer) Clone(source *os.File, path string, perm uint32, date time.Time) bool {
	dir, name, err := w.enter(path)
	if err != nil || clone(int(source.Fd()), dir, name, perm) != nil {
		return false
	}
	if SetTime(path, date) != nil {
		_ = unix.Unlinkat(dir, name, 0)
		return false
	}
	return true
}

// Symlink makes a link with a date.
func Symlink(target, path string, date time.Time) error {
	if err := nofollow.Symlink(target, path); err != nil {
		return err
	}
	return SetTime(path, date)
}

// SetTime gives an entry one date of access and modification.
func SetTime(path string, date time.Time) error {
	when := unix.NsecToTimespec(date.UnixNano())
	return nofollow.Utimes(path, when, when)
}
