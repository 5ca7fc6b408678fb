// Package export writes the tree that a mount would serve to a folder or a tar, without FUSE.
//
// The work is done under a name that says it is partial, and gets its real name last. A stream
// that fails ends in a way that tar refuses.
package export

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync/atomic"
	"time"

	"pnpmount/internal/overlay"
)

// ErrDestination reports a destination that is refused.
var ErrDestination = errors.New("cannot export there")

// A Job is one export.
type Job struct {
	Files *overlay.FS
	// ModulesOnly makes the root's node_modules the top.
	ModulesOnly bool
	// Epoch, if set, is the latest mtime that a project file may have.
	Epoch *time.Time

	// Count and Bytes grow as files are written.
	Count, Bytes atomic.Int64
	// Written counts the files that users wrote into node_modules, and Caches lists the
	// dot-folders that were left out. Read them once the job is done.
	Written int
	Caches  []string
}

// IsTar reports whether a destination's name asks for an archive.
func IsTar(destination string) bool { return compressorFor(destination) != nil }

// ToPath exports to a folder, or to a tar if the name says so.
func (j *Job) ToPath(ctx context.Context, destination *Destination) error {
	partial, err := destination.begin()
	if err != nil {
		return err
	}
	defer partial.close()
	if compress := compressorFor(destination.path); compress != nil {
		err = j.writeCompressed(ctx, partial.file, compress)
	} else {
		err = j.writeFolder(ctx, partial.path)
	}
	if err != nil {
		return err
	}
	return partial.finish()
}

// ToStream exports as a tar.
func (j *Job) ToStream(ctx context.Context, out io.Writer) error {
	err := j.writeTar(ctx, out)
	if err != nil {
		// A tar that ends between two entries, or before the first, would pass for a whole one.
		_, _ = io.WriteString(out, strings.Repeat("pnpmount: this export failed\n", 20))
	}
	return err
}

func (j *Job) note(size int64) {
	j.Count.Add(1)
	j.Bytes.Add(size)
}

func failed(it *item, err error) error { return fmt.Errorf("exporting %s: %w", it.name, err) }
