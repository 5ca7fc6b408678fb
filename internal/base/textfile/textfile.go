// Package textfile reads the text files of a project as people have them: saved
// by another editor, checked out on another system, or left in the middle of a
// merge.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
	"unicode/utf16"
)

var (
	// ErrTooLarge reports a file over the limit given to [Read].
	ErrTooLarge = errors.New("file too large")
	// ErrNotRegular reports a folder, pipe or device where a file should be.
	ErrNotRegular = errors.New("not a regular file")
	// ErrConflict reports an unfinished merge.
	ErrConflict = errors.New("merge conflict markers")
	// ErrLFSPointer reports a file that Git LFS never fetched.
	ErrLFSPointer = errors.New("a Git LFS pointer stands in for the content")
)

// Read returns the [Decode]d content of a regular file of at most limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	// Without O_NONBLOCK, a pipe under this name would hang the open.
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	info, err := f.Stat()
	switch {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, &fs.PathError{Op: "read", Path: path, Err: ErrNotRegular}
	case info.Size() > limit:
		return nil, &fs.PathError{Op: "read", Path: path, Err: fmt.Errorf("%w: the limit is %d MiB", ErrTooLarge, limit>>20)}
	}
	data := make([]byte, info.Size())
	n, err := io.ReadFull(f, data)
	// A file that shrank is being rewritten; its parser says what is missing.
	if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return Decode(data[:n]), nil
}

// Decode returns data as UTF-8 without a byte order mark. It understands the
// UTF-16 that PowerShell's redirections write. Line ends stay as they are, and
// the result may share memory with data.
func Decode(data []byte) []byte {
	var order binary.ByteOrder
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}):
		order, data = binary.LittleEndian, data[2:]
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}):
		order, data = binary.BigEndian, data[2:]
	case len(data) >= 2 && data[0] != 0 && data[1] == 0:
		order = binary.LittleEndian
	case len(data) >= 2 && data[0] == 0 && data[1] != 0:
		order = binary.BigEndian
	default:
		return bytes.TrimPrefix(data, []byte("\ufeff"))
	}
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	return []byte(string(utf16.Decode(units)))
}

// Check reports what version control may have left in place of the real text:
// [ErrConflict] with its line, or [ErrLFSPointer].
func Check(text []byte) error {
	if bytes.HasPrefix(text, []byte("version https://git-lfs.")) {
		return fmt.Errorf("%w (run `git lfs pull`)", ErrLFSPointer)
	}
	marker := []byte("<<<<<<<")
	for from := 0; ; from += len(marker) {
		i := bytes.Index(text[from:], marker)
		if i < 0 {
			return nil
		}
		from += i
		if from == 0 || text[from-1] == '\n' || text[from-1] == '\r' {
			return fmt.Errorf("line %d: %w", Line(text, from), ErrConflict)
		}
	}
}

// Line returns the number, from 1, of the line that holds offset.
func Line(text []byte, offset int) int {
	return 1 + bytes.Count(text[:min(offset, len(text))], []byte("\n"))
}
