package export

import (
	"fmt"
	"hash/crc64"
	"time"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/overlay"
)

// crcTable is for the checksum from which an undated item gets its mtime.
var crcTable = crc64.MakeTable(crc64.ECMA)

// An item is an entry as it is exported.
type item struct {
	*overlay.Entry
	name string // from the export's top
	link string
	perm uint32
	// mtime is zero where it has to follow from the content: the file is on a disk, but its date
	// must not matter.
	mtime time.Time
}

// newItem gives an entry in node_modules attributes that are the same on every machine. A project
// file keeps its own.
func newItem(e *overlay.Entry, name string, epoch *time.Time) *item {
	it := &item{Entry: e, name: name, perm: 0o755, mtime: fileattr.Stamp(0)}
	switch {
	case e.InProject():
		it.perm = e.Mode & 0o777
		it.mtime = e.Mtime
		if epoch != nil && e.Mtime.After(*epoch) {
			it.mtime = *epoch
		}
	case e.IsSymlink():
		it.perm = 0o777
	case e.IsRegular():
		if e.Mode&0o100 == 0 {
			it.perm = 0o644
		}
		it.mtime = time.Time{}
		if e.Content() != nil {
			it.mtime = e.Mtime
		}
	}
	return it
}

func (it *item) failed(err error) error { return fmt.Errorf("exporting %s: %w", it.name, err) }
