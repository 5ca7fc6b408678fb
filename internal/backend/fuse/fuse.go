// Package fuse has the back ends that mount a tree: a [Backend] for everyone to see, and a [Lender]
// for runs.
//
// Their mounts in a project are in one of these states:
//
//	         Yarn 3 ends an install
//	placed ─────────────────────────▶ aside ──▶ placed     the root's alone, for a moment
//	placed ─────────────────────────▶ away  ──▶ placed     all of them, until Place finds room
//	         another installer comes
//
// Their locks are never held while the kernel is notified, since requests wait for them.
package fuse

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"

	"pnpmount/fusefs"
	"pnpmount/internal/backend"
	"pnpmount/internal/backend/fuse/guard"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/sys/herald"
	"pnpmount/internal/sys/mounts"
	"pnpmount/layout"
	"pnpmount/pnp"
)

type placement uint8

const (
	placed placement = iota
	aside
	away
	closed
)

// A Backend is a project's mounts.
type Backend struct {
	*fusefs.FileSystem
	config backend.Config
	host   backend.Host
	guard  guard.Guard
	herald herald.Herald
	// firstProject is where the project was at the start.
	firstProject string
	// presence is nil unless the mountpoints are workspaces' own node_modules.
	presence *inplace.Presence

	mu        sync.Mutex // guards the rest
	tree      *layout.Tree
	placement placement
	// returned is closed at the end of the last state aside.
	returned chan struct{}
	points   map[string]*point // by the folder of the tree that each shows
	// claimed holds the real node_modules to tidy up in the end, by their paths from the project.
	claimed    map[string]bool
	installers installers
	// connections includes those that are detached and still in use.
	connections []*fusefs.Mount
}

// A point is one line of the mount table.
type point struct {
	mounts.Mount
	connection *fusefs.Mount
}

var _ backend.Backend = (*Backend)(nil)

// Open mounts everything, or nothing.
func Open(manifest *pnp.Manifest, tree *layout.Tree, config backend.Config, host backend.Host) (*Backend, error) {
	if err := mounts.CheckFUSE(config.AllowOther); err != nil {
		return nil, err
	}
	b := &Backend{
		config: config, host: host, tree: tree, firstProject: tree.Project(),
		points: map[string]*point{}, claimed: map[string]bool{},
	}
	b.herald.Locate = b.shownAt
	var err error
	b.FileSystem, err = fusefs.New(tree, fusefs.Options{
		ReadOnly: config.ReadOnly, AllowOther: config.AllowOther,
		Log: config.Log, Report: host.Report, Verify: host.Verify,
		StepAside: func(*fusefs.Mount) { b.StepAside() }, GiveWay: b.GiveWay, StandBy: b.guard.StandBy, Herald: &b.herald,
	})
	if err != nil {
		return nil, err
	}
	undo, err := b.prepareMountpoints(manifest)
	if err == nil {
		b.mu.Lock()
		err = b.mountMissing()
		b.mu.Unlock()
	}
	if err != nil {
		b.Close()
		undo()
		return nil, err
	}
	return b, nil
}

// Update implements [backend.Backend].
func (b *Backend) Update(_ *pnp.Manifest, tree *layout.Tree) {
	b.FileSystem.Update(tree)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.tree = tree
}

// Mounts implements [backend.Backend].
func (b *Backend) Mounts() []mounts.Mount {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.mounts()
}

func (b *Backend) mounts() []mounts.Mount {
	var all []mounts.Mount
	for _, p := range b.points {
		all = append(all, p.Mount)
	}
	slices.SortFunc(all, func(a, b mounts.Mount) int { return strings.Compare(a.Path, b.Path) })
	return all
}

// shownAt returns the real path at which a folder of the tree is mounted, or "".
func (b *Backend) shownAt(path string) string {
	b.awaitReturn()
	b.mu.Lock()
	defer b.mu.Unlock()
	for folder := path; ; folder, _ = paths.Split(folder) {
		if p := b.points[folder]; p != nil {
			rel, _ := paths.Below(folder, path)
			return paths.Join(p.Path, rel)
		}
		if folder == "" {
			return ""
		}
	}
}

// Close implements [backend.Backend].
func (b *Backend) Close() {
	b.mu.Lock()
	b.placement = closed
	b.mu.Unlock()
	b.awaitReturn()
	b.herald.Close()

	b.mu.Lock()
	defer b.mu.Unlock()
	left := b.unmountAll()
	if b.presence != nil {
		b.presence.Leave(slices.AppendSeq(left, maps.Keys(b.claimed)))
	}
	b.FileSystem.Close()
	b.guard.Dismiss()
}

// Drain implements [backend.Backend].
func (b *Backend) Drain(ctx context.Context) {
	b.mu.Lock()
	connections := slices.Clone(b.connections)
	b.mu.Unlock()
	for _, c := range connections {
		select {
		case <-c.Done():
		case <-ctx.Done():
		}
	}
}
