package export

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/klauspost/compress/zstd"
	"github.com/klauspost/pgzip"
)

// A compressedSink writes a tar through a compressor.
type compressedSink struct {
	out      io.Writer
	compress compressor
	progress *Progress
}

func (s compressedSink) write(ctx context.Context, walk walkFunc) error {
	compressed, err := s.compress(s.out)
	if err != nil {
		return err
	}
	err = tarSink{compressed, s.progress}.write(ctx, walk)
	return errors.Join(err, compressed.Close())
}

type compressor func(io.Writer) (io.WriteCloser, error)

type uncompressed struct{ io.Writer }

func (uncompressed) Close() error { return nil }

// compressorFor is nil for a name that is no tar's. Each cuts its input at fixed sizes, so the
// bytes do not depend on the number of cores.
func compressorFor(name string) compressor {
	switch {
	case strings.HasSuffix(name, ".tar"):
		return func(w io.Writer) (io.WriteCloser, error) { return uncompressed{w}, nil }
	case strings.HasSuffix(name, ".tar.gz"), strings.HasSuffix(name, ".tgz"):
		return func(w io.Writer) (io.WriteCloser, error) { return pgzip.NewWriter(w), nil }
	case strings.HasSuffix(name, ".tar.zst"):
		return func(w io.Writer) (io.WriteCloser, error) {
			// With one job at a time the encoder would work in another way.
			return zstd.NewWriter(w, zstd.WithWindowSize(1<<20), zstd.WithConcurrentBlocks(true),
				zstd.WithEncoderConcurrency(max(2, runtime.GOMAXPROCS(0))))
		}
	}
	return nil
}

func isTar(name string) bool { return compressorFor(name) != nil }

// isOtherArchive holds for the name of an archive that an export cannot be.
func isOtherArchive(name string) bool {
	extensions := []string{".zip", ".7z", ".gz", ".zst", ".xz", ".bz2", ".txz", ".tbz2", ".tzst"}
	return !isTar(name) && slices.Contains(extensions, strings.ToLower(filepath.Ext(name)))
}
