package fuse

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"pnpmount/fusefs"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/yarn"
)

// maxConnections is how many folders get a connection each. One takes a descriptor, threads and
// buffers, so beyond this they share, where this process may make bind mounts.
const maxConnections = 16

// Place implements [backend.Backend].
func (b *Backend) Place(context.Context) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.placement == aside || b.placement == closed || !b.host.Holds(b.tree) {
		return nil
	}
	if b.placement == away {
		if err := b.installers.checkGone(b.wanted(), errTaken); err != nil {
			return err
		}
		b.placement = placed
	}
	table, err := b.locate()
	// A view stays wherever its mountpoint goes.
	if err != nil || b.placement == closed || b.presence == nil {
		return err
	}
	b.unmountUnwanted(table)
	return b.mountMissing()
}

// locate learns where the mounts are now: they go along when a folder above them is renamed. It
// returns the mount table.
func (b *Backend) locate() ([]mounts.Mount, error) {
	table, err := mounts.List()
	if err != nil {
		return nil, err
	}
	for folder, p := range b.points {
		if at := slices.IndexFunc(table, p.Is); at >= 0 {
			p.Mount = table[at]
		} else {
			b.noteGone(folder)
		}
	}
	return table, nil
}

// noteGone is for a mount that this process has not removed.
func (b *Backend) noteGone(folder string) {
	path := b.points[folder].Path
	delete(b.points, folder)
	// Unmounting leaves the folder. It is a run that removes it, having heard first that its workspace has gone.
	if _, err := os.Lstat(path); b.presence != nil && folder != yarn.Modules && errors.Is(err, fs.ErrNotExist) {
		b.host.Displaced()
		return
	}
	b.placement = closed
	b.host.Unmounted()
}

func (b *Backend) unmountUnwanted(table []mounts.Mount) {
	wanted := b.wanted()
	for folder, p := range b.points {
		if p.Path == wanted[folder] || inplace.IsAside(p.Path, wanted[folder]) {
			continue
		}
		b.unmount(table, folder)
		inplace.Abandon(p.Path)
	}
}

// mountMissing goes on after a failure, and returns the first.
func (b *Backend) mountMissing() error {
	missing := b.wanted()
	maps.DeleteFunc(missing, func(folder, _ string) bool { return b.points[folder] != nil })
	if len(missing) == 0 {
		return nil
	}
	failure := b.claim(missing)
	connections := map[string]*fusefs.Mount{}
	if len(missing) > maxConnections && mounts.MayBind() {
		connections = b.bind(missing)
	}
	for _, folder := range slices.Sorted(maps.Keys(missing)) {
		if connections[folder] != nil {
			continue
		}
		if connection, err := b.connect(folder, missing[folder]); err == nil {
			connections[folder] = connection
		} else {
			failure = cmp.Or(failure, err)
		}
	}
	table, err := mounts.List()
	for folder, connection := range connections {
		m, _ := mounts.At(table, missing[folder])
		b.points[folder] = &point{Mount: m, connection: connection}
	}
	b.guard.SetMounts(b.mounts())
	return cmp.Or(failure, err)
}

// claim makes mountpoints ready, and takes those that cannot be out of the map.
func (b *Backend) claim(mountpoints map[string]string) (failure error) {
	if b.presence == nil {
		return nil
	}
	table, _ := mounts.List()
	for _, folder := range slices.Sorted(maps.Keys(mountpoints)) {
		if err := b.claimOne(table, mountpoints[folder]); err != nil {
			failure = cmp.Or(failure, err)
			delete(mountpoints, folder)
		}
	}
	return failure
}

func (b *Backend) claimOne(table []mounts.Mount, mountpoint string) error {
	if err := checkFree(table, mountpoint); err != nil {
		return err
	}
	rel, _ := filepath.Rel(b.tree.Project(), mountpoint)
	b.claimed[rel] = true
	return inplace.Claim(mountpoint)
}

// bind mounts the whole tree for a moment on one mountpoint, and binds the others to its folders.
// Those that it leaves out need connections of their own.
func (b *Backend) bind(mountpoints map[string]string) (bound map[string]*fusefs.Mount) {
	bound = map[string]*fusefs.Mount{}
	folders := slices.Sorted(maps.Keys(mountpoints))
	stage := mountpoints[folders[0]]
	connection, err := b.connect("", stage)
	if err != nil {
		return bound
	}
	// This is the one time that the process touches its own mount.
	table, _ := mounts.List()
	staged, _ := mounts.At(table, stage)
	b.guard.SetMounts(append(b.mounts(), staged))
	defer b.guard.StandBy()()
	for _, folder := range folders[1:] {
		// The root's has to be able to step aside alone.
		if folder != yarn.Modules && mounts.Bind(filepath.Join(stage, folder), mountpoints[folder]) == nil {
			bound[folder] = connection
		}
	}
	b.detach(stage)
	return bound
}

func (b *Backend) connect(folder, mountpoint string) (*fusefs.Mount, error) {
	connection, err := b.Mount(folder, mountpoint)
	if errors.Is(err, unix.EMFILE) {
		return nil, fmt.Errorf("mounting %s: %w; each workspace takes a descriptor, so raise `ulimit -n`, or use `pnpmount run` or a view", mountpoint, err)
	} else if err != nil {
		return nil, mounts.Refused(mountpoint, err)
	}
	b.connections = append(b.connections, connection)
	go func() {
		<-connection.Done()
		b.noteEnd(connection)
	}()
	return connection, nil
}

func (b *Backend) noteEnd(connection *fusefs.Mount) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.connections = slices.DeleteFunc(b.connections, func(other *fusefs.Mount) bool { return other == connection })
	for folder, p := range b.points {
		if p.connection == connection {
			b.noteGone(folder)
			b.host.Displaced()
		}
	}
}

// unmount leaves a mount alone that is gone already, or that another one covers.
func (b *Backend) unmount(table []mounts.Mount, folder string) {
	p := b.points[folder]
	delete(b.points, folder)
	if top, _ := mounts.At(table, p.Path); p.Is(top) {
		b.detach(p.Path)
	}
}

// unmountAll returns where the mounts were.
func (b *Backend) unmountAll() (mountpoints []string) {
	table, err := b.locate()
	if err != nil {
		b.config.Log.Print("warning: cannot unmount: ", err)
	}
	for folder, p := range b.points {
		mountpoints = append(mountpoints, p.Path)
		b.unmount(table, folder)
	}
	return mountpoints
}

func (b *Backend) detach(mountpoint string) {
	// `pnpmount unmount` may be going through them too.
	if err := mounts.Detach(mountpoint); err != nil && mounts.IsMounted(mountpoint) {
		b.config.Log.Print("warning: ", printable.Line(err.Error()))
	}
}
