package fuse

import (
	"context"
	"os"
	"path/filepath"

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
	await := inplace.StepAside(root.Path)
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
	if spare == nil || b.claimOne(table, root.Path) != nil || mounts.Attach(spare, root.Path) != nil {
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
		b.config.Log.Print("giving way to ", printable.Line(installer.String()))
	}
	if b.installers.add(installer, b.host) && !installer.SharesMounts() {
		// Its namespace may have copies of the mounts, which no unmounting here reaches.
		for _, mountpoint := range b.wanted() {
			inplace.Renew(mountpoint)
		}
	}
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
	return true
}
