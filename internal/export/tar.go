package export

import (
	"archive/tar"
	"bufio"
	"bytes"
	"context"
	"errors"
	"hash/crc64"
	"io"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"pnpmount/internal/base/fileattr"
)

const (
	// Files up to this size are read ahead, side by side. Larger ones are streamed in their turn.
	maxReadAhead = 256 << 10
	batchBytes   = 1 << 20
	batchItems   = 256
)

// A batch is a run of items whose small files one worker reads.
type batch struct {
	items []*item
	data  [][]byte
	read  chan error
}

// A tarSink writes a tar whose bytes depend on nothing but the items.
type tarSink struct {
	out      io.Writer
	progress *Progress
}

func (s tarSink) write(ctx context.Context, walk walkFunc) error {
	group, ctx := errgroup.WithContext(ctx)
	// Its length bounds both the memory and the number of readers.
	queue := make(chan *batch, 2*runtime.GOMAXPROCS(0))
	group.Go(func() error {
		defer close(queue)
		return readAhead(ctx, walk, queue)
	})
	// No multiple of tar's block, so that a killed export is unlikely to end between two entries.
	buffered := bufio.NewWriterSize(s.out, 1<<20+1)
	archive := tar.NewWriter(buffered)
	group.Go(func() error {
		for b := range queue {
			if err := <-b.read; err != nil {
				return err
			}
			for i, it := range b.items {
				if err := s.writeEntry(archive, it, b.data[i]); err != nil {
					return it.failed(err)
				}
			}
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return err
	}
	if err := archive.Close(); err != nil {
		return err
	}
	return buffered.Flush()
}

func readAhead(ctx context.Context, walk walkFunc, queue chan<- *batch) error {
	var items []*item
	var size int64
	flush := func() error {
		b := &batch{items: items, data: make([][]byte, len(items)), read: make(chan error, 1)}
		items, size = nil, 0
		select {
		case queue <- b:
			go func() { b.read <- b.load() }()
			return nil
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	err := walk(ctx, func(it *item) error {
		items = append(items, it)
		size += min(it.Size, maxReadAhead)
		if len(items) < batchItems && size < batchBytes {
			return nil
		}
		return flush()
	})
	if err != nil {
		return err
	}
	return flush()
}

func (b *batch) load() error {
	for i, it := range b.items {
		if !it.IsRegular() {
			continue
		}
		sum := crc64.New(crcTable)
		if it.Size <= maxReadAhead {
			data := bytes.NewBuffer(make([]byte, 0, it.Size))
			if _, err := it.WriteTo(struct{ io.Writer }{data}); err != nil {
				return it.failed(err)
			}
			b.data[i] = data.Bytes()
			it.Size = int64(data.Len())
			if it.mtime.IsZero() {
				_, _ = sum.Write(b.data[i])
			}
		} else if it.mtime.IsZero() {
			if _, err := it.WriteTo(sum); err != nil {
				return it.failed(err)
			}
		}
		if it.mtime.IsZero() {
			it.mtime = fileattr.Stamp(sum.Sum64())
		}
	}
	return nil
}

func (s tarSink) writeEntry(archive *tar.Writer, it *item, data []byte) error {
	header := &tar.Header{Name: it.name, Mode: int64(it.perm), ModTime: it.mtime.Truncate(time.Second), Format: tar.FormatPAX}
	switch {
	case it.IsDir():
		header.Typeflag, header.Name = tar.TypeDir, it.name+"/"
	case it.IsSymlink():
		header.Typeflag, header.Linkname = tar.TypeSymlink, it.link
	default:
		header.Typeflag, header.Size = tar.TypeReg, it.Size
	}
	if err := archive.WriteHeader(header); err != nil || !it.IsRegular() {
		return err
	}
	s.progress.addFile(it.Size)
	if data != nil {
		_, err := archive.Write(data)
		return err
	}
	if size, err := it.WriteTo(archive); err != nil || size == it.Size {
		return err
	}
	return errors.New("it changed while it was being read; export again")
}
