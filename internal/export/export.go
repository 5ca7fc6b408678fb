// Package export writes the tree that a mount would serve to a folder or a tar, without FUSE.
//
// A walk decides what is exported, and with which attributes. A sink writes what the walk gives
// it, and there is one for each kind of destination: a folder, a tar and a compressed tar.
//
// The work is done under a name that says it is partial, and gets its real name last. A stream
// that fails ends in a way that tar refuses.
package export

import (
	"context"
	"io"
	"strings"
	"time"

	"pnpmount/internal/overlay"
)

// Options say what an export holds.
type Options struct {
	// ModulesOnly makes the root's node_modules the top.
	ModulesOnly bool
	// Production is set if the tree lacks what only devDependencies need.
	Production bool
	// Epoch, if set, is the latest mtime that a project file may have.
	Epoch *time.Time
}

// ToPath exports to a folder, or to a tar if the name says so.
func ToPath(ctx context.Context, files *overlay.FS, options Options, destination *Destination, progress *Progress) (Report, error) {
	w, err := newWalk(files, options)
	if err != nil {
		return Report{}, err
	}
	partial, err := destination.begin()
	if err != nil {
		return Report{}, err
	}
	defer partial.close()
	if err := partial.sink(progress).write(ctx, w.run); err != nil {
		return Report{}, err
	}
	return w.report, partial.finish()
}

// ToStream exports as a tar.
func ToStream(ctx context.Context, files *overlay.FS, options Options, out io.Writer, progress *Progress) (Report, error) {
	w, err := newWalk(files, options)
	if err == nil {
		err = tarSink{out, progress}.write(ctx, w.run)
	}
	if err != nil {
		// A tar that ends between two entries, or before the first, would pass for a whole one.
		_, _ = io.WriteString(out, strings.Repeat("pnpmount: this export failed\n", 20))
		return Report{}, err
	}
	return w.report, nil
}
