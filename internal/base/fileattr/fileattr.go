// Package fileattr describes files in one way, whether they lie on a disk, in a zip or in a plan.
package fileattr

import (
	"time"

	"golang.org/x/sys/unix"
)

// An ID tells a file from all others. It stays the same when a tree is planned again.
type ID struct {
	// Volume sets apart the places in which one real file is shown, since Node must take them for
	// different files.
	Volume string
	Device uint64
	Number uint64
}

// Attr is what stat tells of a file.
type Attr struct {
	ID ID
	// Mode holds the type and permissions, as st_mode does.
	Mode                uint32
	Links               uint32
	UID, GID            uint32
	Size, Blocks        int64
	Atime, Mtime, Ctime time.Time
}

// FromStat converts the attributes of a real file.
//
//nolint:unconvert // The fields' types differ between systems.
func FromStat(volume string, st *unix.Stat_t) Attr {
	return Attr{
		ID:     ID{Volume: volume, Device: uint64(st.Dev), Number: st.Ino},
		Mode:   uint32(st.Mode),
		Links:  uint32(st.Nlink),
		UID:    st.Uid,
		GID:    st.Gid,
		Size:   st.Size,
		Blocks: st.Blocks,
		Atime:  time.Unix(st.Atim.Unix()),
		Mtime:  time.Unix(st.Mtim.Unix()),
		Ctime:  time.Unix(st.Ctim.Unix()),
	}
}

// Type returns the S_IFMT bits of the mode.
func (a *Attr) Type() uint32 { return a.Mode & unix.S_IFMT }

// IsDir reports whether the file is a folder.
func (a *Attr) IsDir() bool { return a.Type() == unix.S_IFDIR }

// IsRegular reports whether the file is an ordinary one.
func (a *Attr) IsRegular() bool { return a.Type() == unix.S_IFREG }

// IsSymlink reports whether the file is a symbolic link.
func (a *Attr) IsSymlink() bool { return a.Type() == unix.S_IFLNK }

// Stamp turns a hash into a date between 1985 and 2015, in whole seconds. Builders skip a file
// whose size and mtime are unchanged, so a package's date has to follow its content.
func Stamp(hash uint64) time.Time {
	const year1985, thirtyYears = 473385600, 946684800
	return time.Unix(year1985+int64(hash%thirtyYears), 0)
}
