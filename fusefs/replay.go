package fusefs

import (
	"context"

	"pnpmount/internal/base/feature"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay"
	"pnpmount/internal/sys/replay"
)

// newReplayer returns nil unless this is pnpmount's own program, which alone can start a player.
func newReplayer(project string, options Options) *replay.Replayer {
	if options.Herald == nil || !feature.Replay.Enabled() {
		return nil
	}
	return replay.New(project, options.Herald.Locate)
}

// recordLookup is for an answer that the kernel keeps.
func (f *FileSystem) recordLookup(ctx context.Context, dir *overlay.Entry, name string) {
	if f.replayer != nil {
		c := f.callerOf(ctx)
		f.replayer.NoteLookup(c.Process, &c.Recording, paths.Join(dir.Path(), name))
	}
}

// recordRead needs no lock: a path that is wrong after a rename only makes a step useless.
func (n *node) recordRead(ctx context.Context) {
	f := n.mount.fs
	if f.replayer == nil {
		return
	}
	if path, err := n.path(); err == nil {
		f.replayer.NoteRead(&f.callerOf(ctx).Recording, path)
	}
}
