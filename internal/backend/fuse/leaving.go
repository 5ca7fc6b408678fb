package fuse

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/procs"
	"pnpmount/internal/yarn"
)

// StepAside implements [backend.Backend].
func (b *Backend) StepAside() {
	b.mu.Lock()
	defer b.mu.Unlock()
	table, err := b.locate()
	root := b.points[yarn.Modules]
	if err != nil || root == nil || b.placement != placed || root.Path != filepath.Join(b.tree.Project(), yarn.Modules) {
		return
	}
	b.config.Log.Print("stepping aside for Yarn")
	b.placement, b.returned = aside, make(chan struct{})
	// With this the same mount comes back, with its caches and its watchers.
	spare := mounts.Clone(root.Path)
	b.unmount(table, yarn.Modules)
	await := func() { inplace.AwaitReturn(root.Path) }
	if beneath := mountsAt(root.Path); len(beneath) > 0 {
		b.host.AskToStepAside(beneath[0])
	} else {
		await = inplace.StepAside(root.Path)
	}
	go func(returned chan struct{}) {
		defer close(returned)
		await()
		b.comeBack(root, spare)
	}(b.returned)
}

func (b *Backend) awaitReturn() {
	b.mu.Lock()
	returned := b.returned
	b.mu.Unlock()
	if returned != nil {
		<-returned
	}
}

// mountsAt returns one of the topmost mounts at the paths for each project that has some. A run has
// them beneath its own, where its project is also mounted in place.
func mountsAt(mountpoints ...string) (found []mounts.Mount) {
	table, _ := mounts.List()
	for _, mountpoint := range mountpoints {
		m, mounted := mounts.At(table, mountpoint)
		if mounted && !slices.ContainsFunc(found, func(other mounts.Mount) bool { return other.Project == m.Project }) {
			found = append(found, m)
		}
	}
	return found
}

// comeBack does not leave it to the server, since Yarn is about to end, and the next command to start.
// spare is nil without the right to mount, and then the root gets a new connection.
func (b *Backend) comeBack(root *point, spare *os.File) {
	b.mu.Lock()
	if b.placement == aside {
		b.placement = placed
		b.reattach(root, spare)
	}
	b.mu.Unlock()
	_ = spare.Close()
	// The server's own Place tells of a failure.
	_ = b.Place(context.Background())
	b.host.Displaced()
}

func (b *Backend) reattach(root *point, spare *os.File) {
	table, _ := mounts.List()
	if spare == nil || b.claimOne(table, yarn.Modules, root.Path) != nil || mounts.Attach(spare, root.Path) != nil {
		return
	}
	table, _ = mounts.List()
	if m, ok := mounts.At(table, root.Path); ok {
		root.Mount = m
		b.points[yarn.Modules] = root
	}
}

// GiveWay implements [backend.Backend].
func (b *Backend) GiveWay(pid int) bool {
	if b.presence == nil {
		return false
	}
	installer := procs.Of(pid)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.withdraw() {
		b.config.Log.Printf("giving way to %s (pid %d)", printable.Line(installer.Name()), pid)
	}
	if slices.Contains(b.installers, installer) {
		return true
	}
	b.installers = append(b.installers, installer)
	for _, beneath := range mountsAt(slices.Collect(maps.Values(b.wanted()))...) {
		b.host.AskToGiveWay(beneath, pid)
	}
	if !installer.SharesMounts() {
		// Its namespace may have copies of the mounts, which no unmounting here reaches.
		for _, mountpoint := range b.wanted() {
			inplace.Renew(mountpoint)
		}
	}
	b.host.Displaced()
	go func() {
		installer.Await()
		b.host.Displaced()
	}()
	return true
}

// Withdraw implements [backend.Backend].
func (b *Backend) Withdraw() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.presence != nil {
		b.withdraw()
	}
	return b.presence != nil
}

// IsAway implements [backend.Backend].
func (b *Backend) IsAway() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.placement == away
}

// withdraw reports whether the mounts were there.
func (b *Backend) withdraw() bool {
	if b.placement == away || b.placement == closed {
		return false
	}
	b.placement = away
	b.unmountAll()
	clear(b.lost)
	return true
}

// checkVacant tells what keeps the mounts from coming back.
func (b *Backend) checkVacant() error {
	b.installers = slices.DeleteFunc(b.installers, func(p procs.Process) bool { return !p.IsRunning() })
	if len(b.installers) > 0 {
		return fmt.Errorf("%s (pid %d) is at work", b.installers[0].Name(), b.installers[0].PID)
	}
	table, err := mounts.List()
	if err != nil {
		return err
	}
	for _, mountpoint := range b.wanted() {
		if err := b.checkFree(table, mountpoint); err != nil {
			return err
		}
		if _, mounted := mounts.At(table, mountpoint); mounted {
			continue
		}
		// An install with PnP removes this last, and then the folder itself.
		if _, err := os.Lstat(filepath.Join(mountpoint, yarn.Store)); err == nil {
			return fmt.Errorf("%w: %s holds the store of the pnpm linker; run `yarn install`, which deletes it", inplace.ErrOccupied, mountpoint)
		}
	}
	return nil
}
