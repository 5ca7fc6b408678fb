package export

import (
	"context"
	"hash/crc64"
	"io"
	"slices"
	"time"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/sys/fill"
	"pnpmount/internal/sys/nofollow"
)

// A folderSink fills an empty folder.
type folderSink struct {
	dir      string
	progress *Progress
}

// write makes the folders in order, and the files side by side.
func (s folderSink) write(ctx context.Context, walk walkFunc) error {
	writers, ctx := fill.NewPool(ctx)
	var folders []*item
	err := walk(ctx, func(it *item) error {
		if it.IsDir() {
			folders = append(folders, &item{name: it.name, perm: it.perm, mtime: it.mtime})
			return nofollow.Mkdir(s.pathOf(it), it.perm|0o700)
		}
		writers.Add(func(w *fill.Writer) error {
			if err := s.writeItem(w, it); err != nil {
				return it.failed(err)
			}
			return nil
		})
		return nil
	})
	if failure := writers.Wait(); failure != nil {
		return failure
	}
	// Last, since adding to a folder changes its mtime, and needs the right to write.
	for _, it := range slices.Backward(folders) {
		if err == nil && it.perm&0o700 != 0o700 {
			err = nofollow.Chmod(s.pathOf(it), it.perm)
		}
		if err == nil {
			err = fill.SetTime(s.pathOf(it), it.mtime)
		}
	}
	return err
}

func (s folderSink) pathOf(it *item) string { return s.dir + "/" + it.name }

func (s folderSink) writeItem(w *fill.Writer, it *item) error {
	if it.IsSymlink() {
		return fill.Symlink(it.link, s.pathOf(it), it.mtime)
	}
	written, err := w.File(s.pathOf(it), it.perm, func(file io.Writer) (time.Time, error) {
		if !it.mtime.IsZero() {
			_, err := it.WriteTo(file)
			return it.mtime, err
		}
		sum := crc64.New(crcTable)
		_, err := it.WriteTo(io.MultiWriter(file, sum))
		return fileattr.Stamp(sum.Sum64()), err
	})
	s.progress.addFile(written.Size)
	return err
}
