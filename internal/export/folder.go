package export

import (
	"context"
	"errors"
	"hash/crc64"
	"io"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/sys/nofollow"
)

// A folderSink fills an empty folder.
type folderSink struct {
	dir      string
	progress *Progress
}

// write makes the folders in order, and the files side by side. Every name is made anew, and
// no link is followed, so nothing can land outside the folder.
func (s folderSink) write(ctx context.Context, walk walkFunc) error {
	// Writers in one folder wait for each other in the kernel, so each takes a run of neighbours.
	const batchSize = 256
	writers, ctx := errgroup.WithContext(ctx)
	writers.SetLimit(runtime.GOMAXPROCS(0) + 1)
	var batch, folders []*item
	flush := func() {
		items := batch
		batch = nil
		writers.Go(func() error {
			for _, it := range items {
				if err := context.Cause(ctx); err != nil {
					return err
				}
				if err := s.writeItem(it); err != nil {
					return it.failed(err)
				}
			}
			return nil
		})
	}
	err := walk(ctx, func(it *item) error {
		if it.IsDir() {
			folders = append(folders, &item{name: it.name, perm: it.perm, mtime: it.mtime})
			return nofollow.Mkdir(s.pathOf(it), it.perm|0o700)
		}
		batch = append(batch, it)
		if len(batch) == batchSize {
			flush()
		}
		return nil
	})
	if err == nil {
		flush()
	}
	if failure := writers.Wait(); failure != nil {
		return failure
	}
	// Last, since adding to a folder changes its mtime, and needs the right to write.
	for _, it := range slices.Backward(folders) {
		if err == nil && it.perm&0o700 != 0o700 {
			err = nofollow.Chmod(s.pathOf(it), it.perm)
		}
		if err == nil {
			err = setTime(s.pathOf(it), it.mtime)
		}
	}
	return err
}

func (s folderSink) pathOf(it *item) string { return s.dir + "/" + it.name }

func (s folderSink) writeItem(it *item) error {
	path := s.pathOf(it)
	if it.IsSymlink() {
		if err := nofollow.Symlink(it.link, path); err != nil {
			return err
		}
		return setTime(path, it.mtime)
	}
	file, err := nofollow.Open(path, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, it.perm)
	if err != nil {
		return err
	}
	var size int64
	if it.mtime.IsZero() {
		sum := crc64.New(crcTable)
		size, err = it.WriteTo(io.MultiWriter(file, sum))
		it.mtime = fileattr.Stamp(sum.Sum64())
	} else {
		size, err = it.WriteTo(file)
	}
	if err == nil {
		err = nofollow.SetTimes(file, it.mtime)
	}
	s.progress.addFile(size)
	return errors.Join(err, file.Close())
}

func setTime(path string, mtime time.Time) error {
	date := unix.NsecToTimespec(mtime.UnixNano())
	return nofollow.Utimes(path, date, date)
}
