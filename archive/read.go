package archive

import (
	"bufio"
	"bytes"
	"errors"
	"hash/crc32"
	"io"
	"sync"
	"syscall"

	"github.com/klauspost/compress/flate"
)

// blockBytes is the unit in which large files are checked and cached.
const blockBytes = 128 << 10

var errChecksum = damaged("the file fails its checksum")

// ReadAt implements [io.ReaderAt]. It returns only bytes of a file that has passed its checksum,
// so the first read of a large file goes through all of it.
func (e Entry) ReadAt(p []byte, off int64) (int, error) {
	if off < 0 {
		return 0, e.fail("read", syscall.EINVAL)
	}
	want := p[:min(int64(len(p)), max(0, e.size-off))]
	err := e.retrying(func() error {
		if int64(len(want)) == e.size {
			return e.readWhole(want)
		}
		return e.readBlocks(want, off)
	})
	switch {
	case err != nil:
		return 0, err
	case len(want) < len(p):
		return len(want), io.EOF
	}
	return len(want), nil
}

// WriteTo streams the file to w in one pass. Unlike ReadAt it learns of damage only at the end:
// after an error, discard what was written.
func (e Entry) WriteTo(w io.Writer) (written int64, err error) {
	var s *stream
	if err := e.retrying(func() (err error) { s, err = e.open(); return err }); err != nil {
		return 0, err
	}
	defer s.close()
	buffer := blockBuffers.Get().(*[blockBytes]byte)
	defer blockBuffers.Put(buffer)
	for written < e.size {
		block := buffer[:min(blockBytes, e.size-written)]
		if err := s.fill(block); err != nil {
			e.zip.release()
			return written, e.fail("read", err)
		}
		n, err := w.Write(block)
		if written += int64(n); err != nil {
			return written, err
		}
	}
	return written, nil
}

var blockBuffers = sync.Pool{New: func() any { return new([blockBytes]byte) }}

// retrying runs read, and after a failure once more on whatever is now at the zip's path.
func (e Entry) retrying(read func() error) error {
	if e.mode.IsDir() {
		return e.fail("read", syscall.EISDIR)
	}
	err := read()
	if err != nil {
		e.zip.release()
		e.zip.cache.tables.remove(e.key())
		err = read()
	}
	if err != nil {
		return e.fail("read", err)
	}
	return nil
}

func (e Entry) readWhole(p []byte) error {
	if e.readStored(p) {
		return nil
	}
	s, err := e.open()
	if err != nil {
		return err
	}
	defer s.close()
	return s.fill(p)
}

// readStored gets a small stored file and its header in one system call, which is most of what such
// a file costs. Whatever it reports false for is left to the general way.
func (e Entry) readStored(p []byte) bool {
	// Room for the header's extra field. The list of entries that follows the files is longer.
	const slack = 64
	idx, err := e.zip.index()
	if err != nil {
		return false
	}
	r := &idx.records[e.number]
	length := localBytes + int(r.pathBytes) + slack + len(p)
	if r.deflated || r.packed != r.size || length > blockBytes {
		return false
	}
	buffer := blockBuffers.Get().(*[blockBytes]byte)
	defer blockBuffers.Put(buffer)
	if _, err := (zipReader{e.zip}).ReadAt(buffer[:length], r.header); err != nil {
		return false
	}
	inBuffer := r.extent
	inBuffer.header = 0
	at, err := inBuffer.dataOffset(bytes.NewReader(buffer[:length]), int(r.pathBytes))
	if err != nil || at > int64(length-len(p)) {
		return false
	}
	copy(p, buffer[at:length])
	return crc32.ChecksumIEEE(p) == r.crc
}

// locate returns the entry's extent and its bytes as they lie in the zip.
func (e Entry) locate() (extent, *io.SectionReader, error) {
	idx, err := e.zip.index()
	if err != nil {
		return extent{}, nil, err
	}
	r := &idx.records[e.number]
	at, err := r.dataOffset(zipReader{e.zip}, int(r.pathBytes))
	return r.extent, io.NewSectionReader(zipReader{e.zip}, at, r.packed), err
}

// A stream reads a file from its start, and checks it on reaching its end.
type stream struct {
	source   io.Reader
	inflater *inflater // to go back to the pool, if any
	left     int64
	sum      uint32
	want     uint32
}

func (e Entry) open() (*stream, error) {
	x, packed, err := e.locate()
	if err != nil {
		return nil, err
	}
	s := &stream{source: packed, left: x.size, want: x.crc}
	if x.deflated {
		s.inflater = inflaters.Get().(*inflater)
		s.source = s.inflater.reset(packed)
	}
	return s, nil
}

func (s *stream) fill(p []byte) error {
	if err := readFull(s.source, p); err != nil {
		return err
	}
	s.sum = crc32.Update(s.sum, crc32.IEEETable, p)
	if s.left -= int64(len(p)); s.left == 0 && s.sum != s.want {
		return errChecksum
	}
	return nil
}

func (s *stream) close() {
	if s.inflater != nil {
		inflaters.Put(s.inflater)
	}
}

func readFull(r io.Reader, p []byte) error {
	_, err := io.ReadFull(r, p)
	var corrupt flate.CorruptInputError
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.As(err, &corrupt) {
		return damaged("the file does not decompress")
	}
	return err
}

// An inflater is kept for reuse, since making one costs more than inflating most files.
type inflater struct {
	input  *bufio.Reader
	output io.Reader
}

var inflaters = sync.Pool{New: func() any {
	input := bufio.NewReaderSize(nil, inputBytes)
	return &inflater{input, flate.NewReader(input)}
}}

const inputBytes = 32 << 10

func (f *inflater) reset(packed io.Reader) io.Reader {
	f.input.Reset(packed)
	// flate documents both that its readers are Resetters and that Reset does not fail.
	_ = f.output.(flate.Resetter).Reset(f.input, nil)
	return f.output
}
