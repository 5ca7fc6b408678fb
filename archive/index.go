package archive

import (
	"bytes"
	"cmp"
	"fmt"
	"hash/crc64"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"sync"
	"unsafe"
)

const (
	maxDepth     = 128
	maxNameBytes = 255
)

// An index is a zip's tree, without pointers, so that the collector need not scan it. The top
// folder is record 0, and the children of a folder are adjacent and sorted by name.
type index struct {
	records []record
	names   string
	digest  uint64
	skipped int
}

type record struct {
	extent
	mode         fs.FileMode
	nameAt       uint32
	nameBytes    uint16
	pathBytes    uint16 // of the name in the zip's headers
	parent       uint32
	first, count uint32 // the children
}

func (idx *index) bytes() int64 {
	return int64(len(idx.records))*int64(unsafe.Sizeof(record{})) + int64(len(idx.names))
}

func (idx *index) name(r *record) string {
	return idx.names[r.nameAt : r.nameAt+uint32(r.nameBytes)]
}

func (idx *index) entry(z *Zip, number uint32) Entry {
	r := &idx.records[number]
	return Entry{zip: z, number: number, name: idx.name(r), mode: r.mode, size: r.size}
}

func (idx *index) path(number uint32) string {
	if number == 0 {
		return ""
	}
	r := &idx.records[number]
	return path.Join(idx.path(r.parent), idx.name(r))
}

func (idx *index) child(parent uint32, name string) (uint32, bool) {
	p := &idx.records[parent]
	low, high := p.first, p.first+p.count
	for low < high {
		middle := (low + high) / 2
		switch order := strings.Compare(idx.name(&idx.records[middle]), name); {
		case order == 0:
			return middle, true
		case order < 0:
			low = middle + 1
		default:
			high = middle
		}
	}
	return 0, false
}

func readIndex(r io.ReaderAt, size int64) (*index, error) {
	section, count, err := findDirectory(r, size)
	if err != nil {
		return nil, err
	}
	directory := make([]byte, section.Size())
	if _, err := io.ReadFull(section, directory); err != nil {
		return nil, err
	}
	b := builder{folders: map[string]uint32{"": 0}, drafts: make([]draft, 1, count+3)}
	b.drafts[0].mode = folderMode
	read, unclaimed := 0, size
	for ; len(directory) > 0; read++ {
		var h header
		if h, directory, err = nextHeader(directory); err != nil {
			return nil, err
		}
		// Entries that share their bytes are how a small zip expands without bound.
		if unclaimed -= h.packed; unclaimed < 0 || h.header > size {
			return nil, damaged("its entries overlap or lie outside it")
		}
		if err := b.add(h); err != nil {
			return nil, err
		}
	}
	// Some writers let the 16-bit count wrap.
	if uint16(read) != uint16(count) {
		return nil, damaged("its list of entries is not as long as it says")
	}
	return b.finish(), nil
}

const folderMode = fs.ModeDir | 0o755

// A builder turns paths into a tree. Folders need no entries of their own.
type builder struct {
	drafts  []draft
	folders map[string]uint32
	skipped int
}

type draft struct {
	record
	name []byte
}

func (b *builder) add(h header) error {
	name, isFolder := bytes.CutSuffix(h.name, []byte("/"))
	mode, ok := modeOf(h.unixMode, isFolder)
	name, depth := cleanName(name)
	switch {
	case depth > maxDepth:
		return fmt.Errorf("%w: a path is more than %d folders deep", ErrLimit, maxDepth)
	case !ok || depth < 0 || depth == 0 && !mode.IsDir():
		b.skipped++
	case mode.IsDir():
		b.folder(name)
	default:
		b.draft(name, record{extent: h.extent, mode: mode, pathBytes: uint16(len(h.name))})
	}
	if len(b.drafts) > maxEntries {
		return errTooManyEntries
	}
	return nil
}

func (b *builder) folder(name []byte) uint32 {
	number, ok := b.folders[string(name)]
	if !ok {
		number = b.draft(name, record{mode: folderMode})
		b.folders[string(name)] = number
	}
	return number
}

func (b *builder) draft(name []byte, r record) uint32 {
	slash := bytes.LastIndexByte(name, '/')
	r.parent = b.folder(name[:max(slash, 0)])
	b.drafts[r.parent].count++
	b.drafts = append(b.drafts, draft{r, name[slash+1:]})
	return uint32(len(b.drafts) - 1)
}

// finish lays the drafts out breadth first.
func (b *builder) finish() *index {
	grouped, nameBytes := b.groupByParent()
	idx := &index{records: make([]record, 1, len(b.drafts)), skipped: b.skipped}
	idx.records[0] = b.drafts[0].record
	var names strings.Builder
	names.Grow(nameBytes)
	var summary []byte
	for number := 0; number < len(idx.records); number++ {
		r := idx.records[number]
		children := b.settle(grouped[r.first : r.first+r.count])
		idx.records[number].first, idx.records[number].count = uint32(len(idx.records)), uint32(len(children))
		for _, c := range children {
			d := &b.drafts[c]
			d.parent, d.nameAt, d.nameBytes = uint32(number), uint32(names.Len()), uint16(len(d.name))
			names.Write(d.name)
			idx.records = append(idx.records, d.record)

			summary = append(summary[:0], d.name...)
			summary = le.AppendUint64(summary, uint64(d.size))
			summary = le.AppendUint64(summary, uint64(d.crc)<<32|uint64(d.mode))
			idx.digest = crc64.Update(idx.digest, digestTable(), le.AppendUint32(summary, d.parent))
		}
	}
	idx.names = names.String()
	return idx
}

var digestTable = sync.OnceValue(func() *crc64.Table { return crc64.MakeTable(crc64.ECMA) })

// groupByParent returns the drafts' numbers with siblings adjacent, and points each folder at
// its children there.
func (b *builder) groupByParent() (grouped []uint32, nameBytes int) {
	grouped = make([]uint32, len(b.drafts))
	var next uint32
	for i := range b.drafts {
		d := &b.drafts[i]
		d.first, next, d.count = next, next+d.count, 0
		nameBytes += len(d.name)
	}
	for i := 1; i < len(b.drafts); i++ {
		parent := &b.drafts[b.drafts[i].parent]
		grouped[parent.first+parent.count] = uint32(i)
		parent.count++
	}
	return grouped, nameBytes
}

// settle sorts siblings and keeps one of each name: a folder, so that no path leads through a
// symlink, and otherwise the last, as Yarn does.
func (b *builder) settle(siblings []uint32) []uint32 {
	slices.SortFunc(siblings, func(i, j uint32) int {
		x, y := &b.drafts[i], &b.drafts[j]
		if order := bytes.Compare(x.name, y.name); order != 0 {
			return order
		}
		return cmp.Or(cmp.Compare(y.mode&fs.ModeDir, x.mode&fs.ModeDir), cmp.Compare(j, i))
	})
	return slices.CompactFunc(siblings, func(i, j uint32) bool { return bytes.Equal(b.drafts[i].name, b.drafts[j].name) })
}

// modeOf keeps of a mode only the type and whether it is executable.
func modeOf(unixMode uint32, isFolder bool) (fs.FileMode, bool) {
	const typeBits, folder, regular, symlink = 0o170000, 0o040000, 0o100000, 0o120000
	switch kind := unixMode & typeBits; {
	case isFolder || kind == folder:
		return folderMode, true
	case kind == symlink:
		return fs.ModeSymlink | 0o777, true
	case kind != regular && kind != 0:
		return 0, false
	case unixMode&0o111 != 0:
		return 0o755, true
	}
	return 0o644, true
}

// cleanName drops "." and empty elements and counts the rest. The count is negative for a name
// that could not be made inside a folder.
func cleanName(name []byte) ([]byte, int) {
	if bytes.HasPrefix(name, []byte("/")) || bytes.IndexByte(name, 0) >= 0 {
		return nil, -1
	}
	depth, clean := 0, true
	for element := range bytes.SplitSeq(name, []byte("/")) {
		switch {
		case string(element) == ".." || len(element) > maxNameBytes:
			return nil, -1
		case len(element) == 0 || string(element) == ".":
			clean = false
		default:
			depth++
		}
	}
	if !clean {
		name = []byte(path.Clean("/" + string(name))[1:])
	}
	return name, depth
}
