// Package disk is the back end that needs no FUSE. It keeps a real tree in the state folder, and
// renames it into the project for as long as it is wanted. Package kept does the work on the files;
// this one decides when.
//
// No program tells it of a write, so it looks, and never while a user waits:
//
//	five times a second    at the live directories, and for the signs of an install
//	now and then           at every file, in a fortieth of the time
//	after Close            at every file, unless another process wants the tree. Then that one does
package disk

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"pnpmount/internal/backend"
	"pnpmount/internal/backend/disk/kept"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/overlay"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/project"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/watch"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// Options are what the disk needs beyond a [backend.Config].
type Options struct {
	// Flags tell the trees of one manifest apart.
	Flags []string
	// Waits is set to wait for a tree that another server has in place.
	Waits bool
	// Abort is closed to give up the start. It may be nil.
	Abort <-chan struct{}
	// Note tells the user why the start takes long.
	Note func(string)
	// Progress shows a line until its result is called.
	Progress func(line func() string) (stop func())
}

// A Backend is a project's tree on the disk.
type Backend struct {
	config  backend.Config
	options Options
	host    backend.Host
	folder  *project.Folder
	// life ends with Close, and with it all work on the tree.
	life    context.Context
	end     context.CancelFunc
	lookers sync.WaitGroup

	// These can be read while the tree is being written.
	store  atomic.Pointer[state.Store]
	placed atomic.Pointer[[]string]
	isAway atomic.Bool

	mu   sync.Mutex // guards the rest
	tree *kept.Tree
	plan *kept.Plan
	// manifestFiles are those that the plan was made from.
	manifestFiles []string
	needsMending  bool
	// mended is when the last mending began.
	mended time.Time
}

var (
	_ backend.Backend = (*Backend)(nil)
	_ backend.Copier  = (*Backend)(nil)
)

// Open brings the tree up to date, and puts all of it in place or nothing.
func Open(manifest *pnp.Manifest, tree *layout.Tree, config backend.Config, options Options, host backend.Host) (*Backend, error) {
	b := &Backend{config: config, options: options, host: host}
	b.life, b.end = context.WithCancel(context.Background())
	b.placed.Store(new([]string))
	store, err := state.Open(tree.Project(), false)
	if err != nil {
		return nil, err
	}
	if store.IsExternal() {
		return nil, fmt.Errorf("%w: without FUSE the project must be writable, and %s is not; use `pnpmount export`",
			backend.ErrMountpoint, filepath.Join(tree.Project(), yarn.Folder))
	}
	if b.folder, err = project.Hold(tree.Project()); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(b.life)
	defer cancel()
	go func() {
		select {
		case <-options.Abort:
			cancel()
		case <-ctx.Done():
		}
	}()
	if err := b.take(ctx, manifest, store); err != nil {
		return nil, err
	}
	b.setPlan(manifest, tree, store)
	if err := b.placeFirst(ctx); err != nil {
		b.Close()
		b.tree.Close()
		return nil, err
	}
	b.lookers.Go(b.glanceOften)
	b.lookers.Go(b.surveySometimes)
	return b, nil
}

// take waits for the kept tree, and for the project's folders.
func (b *Backend) take(ctx context.Context, manifest *pnp.Manifest, store *state.Store) (err error) {
	const pause = 100 * time.Millisecond
	dir, folders := manifest.Dir(), project.ModulesFolders(manifest)
	table, _ := mounts.List()
	for _, folder := range folders {
		if m, taken := mounts.At(table, folder); taken {
			return fmt.Errorf("%s is %w, from %s; to unmount it: pnpmount unmount %s", m.Path, backend.ErrMounted, m.Project, printable.Word(m.Path))
		}
	}
	// Moving a folder would take a run's mount on it along.
	if inplace.IsInUse(dir, folders) {
		b.options.Note("waiting for the runs that use FUSE in this project to end")
		for ctx.Err() == nil && inplace.IsInUse(dir, folders) {
			time.Sleep(pause)
		}
	}
	inplace.Sweep(dir, folders)

	b.tree, err = kept.Open(ctx, dir, store, isHeldInPlace(store))
	if errors.Is(err, kept.ErrBusy) && b.options.Waits && ctx.Err() == nil {
		b.options.Note("waiting for another pnpmount, perhaps in another container, to take its tree out of " + dir)
		b.tree, err = kept.Open(ctx, dir, store, func() bool { return false })
	}
	if errors.Is(err, kept.ErrBusy) {
		return fmt.Errorf("%s is %w from the disk by another pnpmount; `pnpmount status` lists it, and to end it: pnpmount unmount %s",
			dir, backend.ErrMounted, printable.Word(dir))
	} else if err != nil {
		return fmt.Errorf("cannot keep a tree in %s: %w", store.Dir(), err)
	}
	b.tree.Report = b.host.Report
	b.tree.Layout = func() *layout.Tree { return b.plan.Files.Tree() }
	return nil
}

// isHeldInPlace tells a server from a process that is about to let go of the tree.
func isHeldInPlace(store *state.Store) func() bool {
	const patience = time.Second
	lastParked := time.Now()
	return func() bool {
		if !kept.Peek(store).IsPlaced {
			lastParked = time.Now()
		}
		return time.Since(lastParked) > patience
	}
}

func (b *Backend) setPlan(manifest *pnp.Manifest, tree *layout.Tree, store *state.Store) {
	b.store.Store(store)
	b.tree.Move(tree.Project(), store)
	b.plan = kept.NewPlan(overlay.New(tree, store), manifest, b.options.Flags)
	b.manifestFiles, b.needsMending = manifest.Files(), true
}

func (b *Backend) placeFirst(ctx context.Context) error {
	const noticeable = 200 * time.Millisecond
	if err := b.checkVacant(); err != nil {
		return err
	}
	done, shown := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(shown)
		select {
		case <-done:
		case <-time.After(noticeable):
			defer b.options.Progress(func() string {
				return "Writing node_modules: " + printable.Count(int(b.tree.Written.Load()), "file")
			})()
			<-done
		}
	}()
	defer func() { <-shown }()
	defer close(done)
	return b.mendAndPlace(ctx)
}

// checkVacant tells what keeps the tree out of the project, before any of it is written.
func (b *Backend) checkVacant() error {
	tree := b.plan.Files.Tree()
	for _, folder := range tree.ModulesFolders() {
		if err := b.tree.CheckRoom(paths.Join(tree.Dir(), folder)); err != nil {
			return err
		}
	}
	return nil
}

func (b *Backend) mendAndPlace(ctx context.Context) error {
	defer b.notePlaces()
	if b.needsMending {
		start := time.Now()
		if err := b.tree.Mend(ctx, b.plan); err != nil {
			return err
		}
		b.needsMending, b.mended = false, start
	}
	err := b.tree.Place()
	if err == nil {
		return nil
	}
	if isRenewed, renewErr := b.tree.Renew(ctx); !isRenewed {
		return errors.Join(err, renewErr)
	}
	if err := b.tree.Mend(ctx, b.plan); err != nil {
		b.needsMending = true
		return err
	}
	return b.tree.Place()
}

func (b *Backend) notePlaces() { b.placed.Store(new(b.tree.Placed())) }

// canWork reports whether the tree is in the project, and that is where it was.
func (b *Backend) canWork() bool {
	return b.life.Err() == nil && !b.isAway.Load() && b.host.Holds(b.plan.Files.Tree())
}

// Update implements [backend.Backend]. The files follow with the next Place.
func (b *Backend) Update(manifest *pnp.Manifest, tree *layout.Tree) {
	b.mu.Lock()
	defer b.mu.Unlock()
	store := b.store.Load()
	if tree.Project() != b.plan.Files.Tree().Project() {
		var err error
		if store, err = state.Open(tree.Project(), false); err != nil {
			b.host.Report(err.Error())
			return
		}
	}
	b.setPlan(manifest, tree, store)
}

// Restore implements [backend.Backend]. The files follow with the next Place, if Yarn has been at work.
func (b *Backend) Restore() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.needsMending = true
}

// Place implements [backend.Backend].
func (b *Backend) Place(ctx context.Context) error { return b.place(ctx, false) }

// Mend implements [backend.Copier].
func (b *Backend) Mend(ctx context.Context) error { return b.place(ctx, true) }

func (b *Backend) place(ctx context.Context, isAskedFor bool) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(b.life, cancel)()
	if b.life.Err() != nil || !b.host.Holds(b.plan.Files.Tree()) {
		return nil
	}
	if installer := b.tree.Installer(); installer != "" {
		b.giveWay(installer)
	}
	install := b.tree.Install()
	b.needsMending = b.needsMending || isAskedFor || install != kept.NoInstall
	switch {
	case b.isAway.Load():
		if err := b.checkVacant(); err != nil {
			return err
		}
	case install == kept.Emptying:
		b.awaitDeletions(ctx)
	case b.needsMending && install == kept.NoInstall && b.tree.IsDamaged():
		// Another installer may be at work there, and would write through the links that come back.
		if !isAskedFor && !b.isDueAgain() {
			return nil
		}
		b.awaitDeletions(ctx)
	}
	// Another linker deletes the manifest before it writes, and so does whoever deletes the project.
	if !b.hasManifest() || b.tree.Installer() != "" {
		return nil
	}
	err := b.mendAndPlace(ctx)
	if err == nil {
		b.isAway.Store(false)
	}
	return err
}

// awaitDeletions waits, since a file that is made in a folder would fail the program that is emptying it.
func (b *Backend) awaitDeletions(ctx context.Context) {
	const patience = 10 * time.Second
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	inplace.AwaitDeletions(ctx, b.plan.Files.Tree().Project())
}

// isDueAgain reports whether Yarn has written its files since the last mending, or a workspace has
// gone or come back.
func (b *Backend) isDueAgain() bool {
	files := slices.Clone(b.manifestFiles)
	for _, name := range yarn.InstallRecords {
		files = append(files, filepath.Join(b.plan.Files.Tree().Project(), yarn.Folder, name))
	}
	for _, folder := range b.tree.Wiped() {
		if _, err := os.Lstat(filepath.Dir(folder)); err != nil {
			return true
		}
		files = append(files, filepath.Join(folder, "..", "package.json"))
	}
	return slices.ContainsFunc(files, func(file string) bool { return watch.ChangeTime(file).After(b.mended) })
}

func (b *Backend) hasManifest() bool {
	return !slices.ContainsFunc(b.manifestFiles, func(file string) bool {
		_, err := os.Stat(file)
		return err != nil
	})
}

func (b *Backend) giveWay(sign string) {
	b.config.Log.Print("giving way to the installer that has written ", printable.Line(sign))
	b.withdraw()
}

// Withdraw implements [backend.Backend].
func (b *Backend) Withdraw() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.canWork() {
		b.withdraw()
	}
	return true
}

func (b *Backend) withdraw() {
	if !b.hasManifest() {
		// The other linker is at work in the folders.
		b.tree.Abandon()
	}
	b.warnOf(b.tree.Park())
	b.notePlaces()
	b.isAway.Store(true)
	b.needsMending = true
}

func (b *Backend) warnOf(err error) {
	if err != nil && !errors.Is(err, context.Canceled) {
		b.host.Report(err.Error())
	}
}

// Recheck implements [backend.Backend].
func (b *Backend) Recheck() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.canWork() {
		b.warnOf(b.tree.Follow(b.life, true))
	}
}

// Notice implements [backend.Backend].
func (b *Backend) Notice(names []string) {
	if len(names) > 0 {
		b.Recheck()
	}
}

// Gather implements [backend.Copier].
func (b *Backend) Gather(liveOnly bool) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.life.Err() != nil || !b.host.Holds(b.plan.Files.Tree()):
		return nil
	case liveOnly:
		return b.tree.GatherLive(b.life, kept.Final)
	}
	return b.tree.GatherAll(b.life)
}

// NoticeDir implements [backend.Backend].
func (b *Backend) NoticeDir() string { return b.store.Load().Notices() }

// StateDir implements [backend.Backend].
func (b *Backend) StateDir() (dir string, external bool) { return b.store.Load().Dir(), false }

// Suspend implements [backend.Backend]. Only a view needs it, since a tree in place withdraws.
func (b *Backend) Suspend(string) {}

// GiveWay implements [backend.Backend]. A real folder is in no installer's way.
func (b *Backend) GiveWay(int) bool { return true }

// StepAside implements [backend.Backend]. Yarn can do to a real folder what it likes.
func (b *Backend) StepAside() {}

// IsAway implements [backend.Backend].
func (b *Backend) IsAway() bool { return b.isAway.Load() }

// Mounts implements [backend.Backend].
func (b *Backend) Mounts() (all []mounts.Mount) {
	for _, path := range *b.placed.Load() {
		all = append(all, mounts.Mount{Path: path})
	}
	return all
}

// Close implements [backend.Backend].
func (b *Backend) Close() {
	b.end()
	b.mu.Lock()
	defer b.mu.Unlock()
	defer b.folder.Close()
	dir, exists := b.folder.Path()
	if !exists {
		return
	}
	if dir != b.plan.Files.Tree().Project() {
		if store, err := state.Open(dir, false); err == nil {
			b.tree.Move(dir, store)
		}
	}
	b.warnOf(b.tree.Park())
	b.notePlaces()
}

// Drain implements [backend.Backend]. It gathers the edits, which open files can still be adding to.
func (b *Backend) Drain(ctx context.Context) {
	b.lookers.Wait()
	b.mu.Lock()
	defer b.mu.Unlock()
	defer b.tree.Close()
	ctx, cancel := b.tree.UntilWanted(ctx)
	defer cancel()
	b.warnOf(b.tree.GatherUnseen(ctx))
}
