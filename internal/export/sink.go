package export

import (
	"context"
	"sync/atomic"
)

// A walkFunc gives an export's items to visit in order, each folder before what it holds.
type walkFunc func(ctx context.Context, visit func(*item) error) error

// A sink writes a walk's items to one kind of destination.
type sink interface {
	write(ctx context.Context, walk walkFunc) error
}

// Progress grows as files are written, and may be read meanwhile.
type Progress struct {
	Files, Bytes atomic.Int64
}

func (p *Progress) addFile(size int64) {
	p.Files.Add(1)
	p.Bytes.Add(size)
}
