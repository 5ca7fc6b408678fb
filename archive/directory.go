package archive

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"math"
)

// This file reads the records of APPNOTE.TXT, section 4.3. The zip libraries keep several hundred
// bytes for each entry and do not tell where its data lies without reading there, which a mount of
// 700,000 files cannot afford.

const (
	maxEntries        = 1_000_000
	maxDirectoryBytes = 256 << 20
	maxEntryBytes     = 4 << 30

	localSignature   = "PK\x03\x04"
	centralSignature = "PK\x01\x02"
	endSignature     = "PK\x05\x06"
	end64Signature   = "PK\x06\x06"
	locatorSignature = "PK\x06\x07"

	localBytes   = 30
	centralBytes = 46
	endBytes     = 22
	end64Bytes   = 56
	locatorBytes = 20

	methodStore   = 0
	methodDeflate = 8
)

var le = binary.LittleEndian

// An extent says where a file's bytes are and what they must add up to.
type extent struct {
	header   int64 // offset of the local header
	packed   int64
	size     int64
	crc      uint32
	nameCRC  uint32
	deflated bool
}

// A header is one record of the central directory.
type header struct {
	extent
	name     []byte
	unixMode uint32 // zero if the zip was not made on Unix
}

// findDirectory returns the central directory and the number of its records.
func findDirectory(r io.ReaderAt, size int64) (*io.SectionReader, int, error) {
	end, at, err := findEnd(r, size)
	if err != nil {
		return nil, 0, err
	}
	count, length, start := uint64(le.Uint16(end[10:])), uint64(le.Uint32(end[12:])), uint64(le.Uint32(end[16:]))
	if count == math.MaxUint16 || length == math.MaxUint32 || start == math.MaxUint32 {
		if end64, ok := findEnd64(r, at); ok {
			count, length, start = le.Uint64(end64[32:]), le.Uint64(end64[40:]), le.Uint64(end64[48:])
		}
	}
	switch {
	case start > uint64(at) || length > uint64(at)-start || count > length/centralBytes:
		return nil, 0, damaged("its list of entries is out of place")
	case count > maxEntries:
		return nil, 0, errTooManyEntries
	case length > maxDirectoryBytes:
		return nil, 0, fmt.Errorf("%w: its list of entries takes more than %d MiB", ErrLimit, maxDirectoryBytes>>20)
	}
	return io.NewSectionReader(r, int64(start), int64(length)), int(count), nil
}

var errTooManyEntries = fmt.Errorf("%w: it has more than %d entries", ErrLimit, maxEntries)

// findEnd returns the end record and its offset. A comment of up to 64 KiB may follow it.
func findEnd(r io.ReaderAt, size int64) ([]byte, int64, error) {
	for _, reach := range []int64{endBytes, endBytes + math.MaxUint16} {
		tail := make([]byte, min(size, reach))
		if _, err := r.ReadAt(tail, size-int64(len(tail))); err != nil {
			return nil, 0, err
		}
		for i := len(tail) - endBytes; i >= 0; i-- {
			if string(tail[i:i+4]) == endSignature && i+endBytes+int(le.Uint16(tail[i+20:])) <= len(tail) {
				return tail[i:], size - int64(len(tail)-i), nil
			}
		}
		if bytes.HasPrefix(tail, []byte("version https://git-lfs")) {
			return nil, 0, damaged("it is a Git LFS pointer, not the zip itself (`git lfs pull` fetches that)")
		}
	}
	return nil, 0, damaged("it is cut short, or is no zip")
}

func findEnd64(r io.ReaderAt, endAt int64) ([]byte, bool) {
	locator, end := make([]byte, locatorBytes), make([]byte, end64Bytes)
	if endAt < locatorBytes {
		return nil, false
	}
	if _, err := r.ReadAt(locator, endAt-locatorBytes); err != nil || string(locator[:4]) != locatorSignature {
		return nil, false
	}
	at := le.Uint64(locator[8:])
	if at > uint64(endAt) {
		return nil, false
	}
	_, err := r.ReadAt(end, int64(at))
	return end, err == nil && string(end[:4]) == end64Signature
}

// nextHeader parses the record at the start of directory and returns what follows it.
func nextHeader(directory []byte) (header, []byte, error) {
	if len(directory) < centralBytes || string(directory[:4]) != centralSignature {
		return header{}, nil, damaged("its list of entries is broken")
	}
	nameEnd := centralBytes + int(le.Uint16(directory[28:]))
	extraEnd := nameEnd + int(le.Uint16(directory[30:]))
	end := extraEnd + int(le.Uint16(directory[32:]))
	if end > len(directory) {
		return header{}, nil, damaged("its list of entries is cut short")
	}
	method := le.Uint16(directory[10:])
	h := header{name: directory[centralBytes:nameEnd], extent: extent{
		crc:      le.Uint32(directory[16:]),
		packed:   int64(le.Uint32(directory[20:])),
		size:     int64(le.Uint32(directory[24:])),
		header:   int64(le.Uint32(directory[42:])),
		deflated: method == methodDeflate,
	}}
	h.nameCRC = crc32.ChecksumIEEE(h.name)
	const madeOnUnix, madeOnMacOS = 3, 19
	if host := directory[5]; host == madeOnUnix || host == madeOnMacOS {
		h.unixMode = le.Uint32(directory[38:]) >> 16
	}
	h.widen(directory[nameEnd:extraEnd])

	switch encrypted := directory[8]&1 != 0; {
	case encrypted || method != methodStore && method != methodDeflate:
		return header{}, nil, damaged(fmt.Sprintf("%q is encrypted, or neither stored nor deflated", h.name))
	case h.size < 0 || h.size > maxEntryBytes:
		return header{}, nil, fmt.Errorf("%w: %q expands to more than %d GiB", ErrLimit, h.name, maxEntryBytes>>30)
	case h.packed < 0 || h.header < 0 || !h.deflated && h.packed != h.size || h.size == 0 && h.crc != 0:
		return header{}, nil, damaged(fmt.Sprintf("the sizes of %q do not agree", h.name))
	}
	return h, directory[end:], nil
}

// widen takes from the zip64 extra field the values that did not fit 32 bits.
func (h *header) widen(extra []byte) {
	const zip64Tag = 1
	for len(extra) >= 4 {
		end := min(len(extra), 4+int(le.Uint16(extra[2:])))
		if field := extra[4:end]; le.Uint16(extra) == zip64Tag {
			for _, value := range []*int64{&h.size, &h.packed, &h.header} {
				if *value == math.MaxUint32 && len(field) >= 8 {
					*value, field = int64(le.Uint64(field)), field[8:]
				}
			}
		}
		extra = extra[end:]
	}
}

// dataOffset reads the local header, whose length the central directory does not give. The name
// there must be the listed one, since no checksum covers the list.
func (x extent) dataOffset(r io.ReaderAt, nameBytes int) (int64, error) {
	local := make([]byte, localBytes+nameBytes)
	if _, err := r.ReadAt(local, x.header); err != nil {
		return 0, err
	}
	if string(local[:4]) != localSignature || int(le.Uint16(local[26:])) != nameBytes ||
		crc32.ChecksumIEEE(local[localBytes:]) != x.nameCRC {
		return 0, damaged("the entry's header does not match the list of entries")
	}
	return x.header + int64(len(local)) + int64(le.Uint16(local[28:])), nil
}
