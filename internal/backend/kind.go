package backend

import (
	"context"
	"runtime"
)

// A Kind is a back end as users name it.
type Kind string

// The zero Kind is Auto too.
const (
	Auto Kind = "auto"
	FUSE Kind = "fuse"
	Disk Kind = "disk"
)

// Here returns what a choice for a run, or for a mount in place, means on this system. It is Auto only
// where FUSE is worth a try.
func (k Kind) Here() Kind {
	switch {
	case k == FUSE, k == Disk:
		return k
	case runtime.GOOS == "darwin":
		return Disk
	}
	return Auto
}

// A Copier is a back end that shows a copy of the tree, and so has to look for what was written.
type Copier interface {
	// Gather returns once the state folder holds that. With liveOnly it is quick, and looks only at the
	// live directories.
	Gather(liveOnly bool) error
	// Mend is Place, and brings back whatever was deleted.
	Mend(context.Context) error
}
