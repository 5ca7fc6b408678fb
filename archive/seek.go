package archive

import (
	"bufio"
	"bytes"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"sort"
	"sync"

	"github.com/klauspost/compress/flate"
)

// A zip has one checksum a file, and deflate can only be read from its start. So the first partial
// read of a large file makes one pass that checks it and leaves a seekTable: a checksum for each
// block, and places from which inflating can resume.

const (
	maxCheckpoints       = 256
	minCheckpointSpacing = 1 << 20
	maxCursors           = 4
	cursorBytes          = 96 << 10
)

type entryKey struct {
	zip    *Zip
	number uint32
}

type blockKey struct {
	entryKey
	block int64
}

func (e Entry) key() entryKey { return entryKey{e.zip, e.number} }

type seekTable struct {
	packed      *io.SectionReader
	sums        []uint32
	checkpoints []flate.InflateCheckpoint // nil for a stored file

	mu      sync.Mutex
	cursors []*cursor // guarded by mu; least recently used first
}

// A cursor is an inflater left where a reader stopped, so that reading on costs nothing extra.
type cursor struct {
	output io.Reader
	at     int64
}

func (e Entry) readBlocks(p []byte, off int64) error {
	for len(p) > 0 {
		n, err := e.readInBlock(p, off/blockBytes, off%blockBytes)
		if err != nil {
			return err
		}
		p, off = p[n:], off+int64(n)
	}
	return nil
}

// readInBlock fills p from one block, starting at skip.
func (e Entry) readInBlock(p []byte, block, skip int64) (int, error) {
	key := blockKey{e.key(), block}
	if data, ok := e.zip.cache.blocks.get(key); ok {
		return copy(p, data[skip:]), nil
	}
	if e.size <= blockBytes {
		data := make([]byte, e.size)
		if err := e.readWhole(data); err != nil {
			return 0, err
		}
		e.zip.cache.blocks.add(key, data, e.size)
		return copy(p, data[skip:]), nil
	}
	table, err := e.seekTable()
	if err != nil {
		return 0, err
	}
	if table.checkpoints != nil {
		data, err := e.inflateBlock(table, block)
		if err != nil {
			return 0, err
		}
		return copy(p, data[skip:]), nil
	}
	// A stored block is in the kernel's page cache already, so it is not kept twice.
	buffer := blockBuffers.Get().(*[blockBytes]byte)
	defer blockBuffers.Put(buffer)
	data := buffer[:e.blockSize(block)]
	if _, err := table.packed.ReadAt(data, block*blockBytes); err != nil {
		return 0, err
	}
	if crc32.ChecksumIEEE(data) != table.sums[block] {
		return 0, errChecksum
	}
	return copy(p, data[skip:]), nil
}

func (e Entry) blockSize(block int64) int64 { return min(blockBytes, e.size-block*blockBytes) }

func (e Entry) seekTable() (*seekTable, error) {
	cache := e.zip.cache
	if table, ok := cache.tables.get(e.key()); ok {
		return table, nil
	}
	return once(cache, fmt.Sprintf("table:%p:%d", e.zip, e.number), func() (*seekTable, error) {
		if table, ok := cache.tables.get(e.key()); ok {
			return table, nil
		}
		table, err := e.scan()
		if err == nil {
			cache.tables.add(e.key(), table, table.bytes())
		}
		return table, err
	})
}

func (t *seekTable) bytes() int64 {
	total := 256 + 4*len(t.sums)
	for _, c := range t.checkpoints {
		total += len(c.Window)
	}
	if t.checkpoints != nil {
		total += maxCursors * cursorBytes
	}
	return int64(total)
}

func (e Entry) scan() (*seekTable, error) {
	x, packed, err := e.locate()
	if err != nil {
		return nil, err
	}
	table := &seekTable{packed: packed}
	s := stream{source: packed, left: x.size, want: x.crc}
	if x.deflated {
		spacing := max(minCheckpointSpacing, x.size/maxCheckpoints)
		table.checkpoints = []flate.InflateCheckpoint{{}}
		s.source = table.resume(table.checkpoints[0], flate.WithEobCallback(func(c flate.InflateCheckpoint) {
			if c.UncompressedOffset-table.checkpoints[len(table.checkpoints)-1].UncompressedOffset >= spacing {
				c.Window = bytes.Clone(c.Window)
				table.checkpoints = append(table.checkpoints, c)
			}
		}))
	}
	buffer := blockBuffers.Get().(*[blockBytes]byte)
	defer blockBuffers.Put(buffer)
	for block := int64(0); s.left > 0; block++ {
		data := buffer[:e.blockSize(block)]
		if err := s.fill(data); err != nil {
			return nil, err
		}
		table.sums = append(table.sums, crc32.ChecksumIEEE(data))
	}
	return table, nil
}

func (t *seekTable) resume(from flate.InflateCheckpoint, options ...flate.ReaderOpt) io.Reader {
	rest := io.NewSectionReader(t.packed, from.CompressedOffset, t.packed.Size()-from.CompressedOffset)
	return flate.NewReaderOpts(bufio.NewReaderSize(rest, inputBytes), append(options, flate.WithResumeFrom(from))...)
}

// inflateBlock caches the blocks that it passes too, so that reading backwards stays linear.
func (e Entry) inflateBlock(t *seekTable, block int64) ([]byte, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if data, ok := e.zip.cache.blocks.get(blockKey{e.key(), block}); ok {
		return data, nil
	}
	c := t.takeCursor(block * blockBytes)
	for {
		current := c.at / blockBytes
		data := make([]byte, e.blockSize(current)-c.at%blockBytes)
		whole := c.at%blockBytes == 0
		if err := readFull(c.output, data); err != nil {
			return nil, err
		}
		c.at += int64(len(data))
		if !whole {
			continue
		}
		if crc32.ChecksumIEEE(data) != t.sums[current] {
			return nil, errChecksum
		}
		e.zip.cache.blocks.add(blockKey{e.key(), current}, data, int64(len(data)))
		if current == block {
			t.cursors = append(t.cursors, c)
			return data, nil
		}
	}
}

// takeCursor returns an inflater at or before off, as near to it as there is one.
func (t *seekTable) takeCursor(off int64) *cursor {
	after := sort.Search(len(t.checkpoints), func(i int) bool { return t.checkpoints[i].UncompressedOffset > off })
	from := t.checkpoints[after-1]
	for i, c := range slices.Backward(t.cursors) {
		if from.UncompressedOffset <= c.at && c.at <= off {
			t.cursors = slices.Delete(t.cursors, i, i+1)
			return c
		}
	}
	if len(t.cursors) == maxCursors {
		t.cursors = slices.Delete(t.cursors, 0, 1)
	}
	return &cursor{t.resume(from), from.UncompressedOffset}
}
