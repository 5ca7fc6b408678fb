// Package borrower is a run's side of a warm server: it puts copies of the server's mounts on the
// project's node_modules, in the namespace of its own process, and keeps them where they belong.
package borrower

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"pnpmount/internal/backend"
	"pnpmount/internal/project"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/watch"
	"pnpmount/internal/sys/wire"
)

// A Borrower is for one goroutine.
type Borrower struct {
	// lend returns a mount of each of a few folders of the tree.
	lend   func(folders []string) ([]int, error)
	points map[string]point // by the folder of the tree that each shows
	lost   map[string]loss  // likewise
}

// A point is one line of the mount table.
type point struct {
	mounts.Mount
	since time.Time
}

// A loss is a mountpoint that someone outside the run has deleted.
type loss struct{ mounted, noticed time.Time }

// New returns a borrower that has no mounts yet.
func New(lend func(folders []string) ([]int, error)) *Borrower {
	return &Borrower{lend: lend, points: map[string]point{}, lost: map[string]loss{}}
}

// Place mounts what is wanted, and unmounts the rest. It goes on after a failure, and returns the first.
func (b *Borrower) Place(ctx context.Context, wanted backend.Placement) error {
	for calmSince := (time.Time{}); ctx.Err() == nil; {
		if project.IDAt(wanted.Project) != wanted.ProjectID {
			// It has moved, so another placement follows.
			return nil
		}
		table, err := b.locate()
		if err != nil {
			return err
		}
		if !b.mayBeDeleting(wanted, calmSince) {
			b.unmountUnwanted(wanted, table)
			return b.mountMissing(wanted, table)
		}
		calmSince = time.Now()
		inplace.AwaitDeletions(ctx, wanted.Project)
	}
	return nil
}

// Clear unmounts everything.
func (b *Borrower) Clear() {
	table, _ := b.locate()
	b.unmountUnwanted(backend.Placement{}, table)
}

// IsEmpty reports whether it has no mounts.
func (b *Borrower) IsEmpty() bool { return len(b.points) == 0 }

// locate learns where the mounts are now: they go along when a folder above them is renamed. It
// returns the mount table.
func (b *Borrower) locate() ([]mounts.Mount, error) {
	table, err := mounts.List()
	if err != nil {
		return nil, err
	}
	for folder, p := range b.points {
		if at := slices.IndexFunc(table, p.Is); at >= 0 {
			b.points[folder] = point{table[at], p.since}
		} else {
			delete(b.points, folder)
			b.lost[folder] = loss{mounted: p.since, noticed: time.Now()}
		}
	}
	return table, nil
}

// mayBeDeleting reports whether a mountpoint has lately gone from a workspace that is otherwise as
// it was. That may be the start of an `rm -rf` of the project.
func (b *Borrower) mayBeDeleting(wanted backend.Placement, calmSince time.Time) bool {
	for folder, l := range b.lost {
		mountpoint, isWanted := wanted.Mountpoints[folder]
		written := watch.ChangeTime(packageJSONBeside(mountpoint))
		isAsItWas := written.Unix() != 0 && written.Before(l.mounted)
		if isWanted && isAsItWas && l.noticed.After(calmSince) {
			return true
		}
	}
	return false
}

func packageJSONBeside(modules string) string {
	return filepath.Join(filepath.Dir(modules), "package.json")
}

func (b *Borrower) unmountUnwanted(wanted backend.Placement, table []mounts.Mount) {
	isAway := len(wanted.Mountpoints) == 0
	if isAway {
		clear(b.lost)
	}
	for folder, p := range b.points {
		if mountpoint := wanted.Mountpoints[folder]; p.Path == mountpoint || inplace.IsAside(p.Path, mountpoint) {
			continue
		}
		delete(b.points, folder)
		if top, _ := mounts.At(table, p.Path); p.Is(top) {
			// It fails only if the folder has just gone, with the mount.
			_ = mounts.Detach(p.Path)
		}
		if !isAway {
			inplace.Abandon(p.Path)
		}
	}
}

func (b *Borrower) mountMissing(wanted backend.Placement, table []mounts.Mount) (failure error) {
	var claimed []string
	for _, folder := range slices.Sorted(maps.Keys(wanted.Mountpoints)) {
		if _, isMounted := b.points[folder]; isMounted {
			continue
		}
		if err := b.claim(table, folder, wanted.Mountpoints[folder]); err != nil {
			failure = cmp.Or(failure, err)
			continue
		}
		claimed = append(claimed, folder)
	}
	if len(claimed) == 0 {
		return failure
	}
	var attached []string
	for folders := range slices.Chunk(claimed, wire.MaxDescriptors) {
		done, err := b.attach(folders, wanted.Mountpoints)
		attached, failure = append(attached, done...), cmp.Or(failure, err)
	}
	table, err := mounts.List()
	for _, folder := range attached {
		m, _ := mounts.At(table, wanted.Mountpoints[folder])
		b.points[folder] = point{m, time.Now()}
		delete(b.lost, folder)
	}
	return cmp.Or(failure, err)
}

func (b *Borrower) claim(table []mounts.Mount, folder, mountpoint string) error {
	if _, wasLost := b.lost[folder]; wasLost {
		if _, err := os.Lstat(packageJSONBeside(mountpoint)); err != nil {
			return fmt.Errorf("the workspace in %s is gone; its node_modules comes back with it", filepath.Dir(mountpoint))
		}
	}
	if _, isMounted := mounts.At(table, mountpoint); isMounted {
		// A run goes on top of a mount in place or of another run, for which the folder is claimed.
		return nil
	}
	return inplace.Claim(mountpoint)
}

func (b *Borrower) attach(folders []string, mountpoints map[string]string) (attached []string, failure error) {
	copies, failure := b.lend(folders)
	for i, fd := range copies {
		mountpoint := mountpoints[folders[i]]
		copied := os.NewFile(uintptr(fd), mountpoint)
		if err := errors.Join(mounts.Attach(copied, mountpoint), copied.Close()); err != nil {
			failure = cmp.Or(failure, fmt.Errorf("%w: mounting %s: %w", backend.ErrMountpoint, mountpoint, err))
			continue
		}
		attached = append(attached, folders[i])
	}
	return attached, failure
}
