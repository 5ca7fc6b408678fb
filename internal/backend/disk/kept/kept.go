// Package kept holds a project's tree as real files, between runs and during them.
//
// The layers of the state folder stay the one record of what users have written. The real tree is a
// copy of the layout with those on top, and work goes both ways:
//
//	update    the layout and the layers ──▶ the real tree
//	gather    what programs did to the real tree ──▶ the layers, or the kept copies
//
// Both go by units: a package's home without the homes inside it, or the rest of a workspace's
// node_modules. Each unit has a listing of what was put there. So gathering needs neither a manifest
// nor a zip, which an install may have taken away. A unit is gathered before it is updated.
//
// All of this can be made again, so a release that does not know the folder may ignore it:
//
//	.yarn/pnpmount/disk/
//	  lock                     held by the one process that works on the tree
//	  wanted                   locked by those that wait for it
//	  index, outline           see those types
//	  whole                    the plan's stamp. It is absent if something needs mending
//	  exposed                  is there while the tree may hold edits that no layer has
//	  tmp/                     unfinished packages and files
//	  trees/NAME/node_modules  a workspace's, while it is not in the project
//	  trees/NAME/covered       the project's own node_modules, while it is
//	  trees/NAME/listings/     one for each unit
//
// A kill can come between any two steps. Hence a home without a listing holds nothing of worth, and
// a listing names each entry as pending before that is touched.
//
// A [Tree] is for one goroutine at a time, except where a method says otherwise.
package kept

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/gob"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/overlay/state"
	"pnpmount/internal/sys/flock"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/layout"
)

const (
	folderName = "disk"
	// format changes when the index, the outline or a listing comes to mean something else.
	format = 1
)

// ErrBusy reports that another process has the tree.
var ErrBusy = errors.New("another pnpmount has the tree")

// An index is what is known of the tree as a whole.
type index struct {
	Format int
	// Folders are by the path from the project of each workspace's node_modules.
	Folders map[string]*folder
	// Layers and Commands hold the stamps of what the tree was last brought up to.
	Layers   map[string]uint64
	Commands uint64
	// Removed holds the homes that were seen to be gone before any install had begun.
	Removed map[string]bool
}

type folder struct {
	IsPlaced bool
	// Inode tells it from someone else's, once its marker is gone.
	Inode uint64
	// WasWiped is set if it has lost its markers, and got new ones, since it was last gathered.
	WasWiped bool
}

// A Tree is a project's kept tree, which this process alone works on.
type Tree struct {
	// Report is told of edits that do not go where their writer may think.
	Report func(problem string)
	// Layout gives the project's layout, or nil. It is seldom needed.
	Layout func() *layout.Tree
	// Written counts files, and may be read at any time.
	Written atomic.Int64

	project string
	store   *state.Store
	lock    *os.File
	index   index
	outline *outline // nil if there is none
	// isExposed is set if programs have had the tree since it was last gathered whole.
	isExposed bool
	// current is the plan of the last full update, if this process has made or checked that.
	current *Plan
	// unmoved holds the folders that the filesystem has refused to rename.
	unmoved []string
	// opened tells what earlier runs did from what is being done now.
	opened time.Time
	drafts atomic.Uint64
}

// Exists reports whether a state folder has a tree.
func Exists(store *state.Store) bool { return exists(store.Dir() + "/" + folderName) }

// Open takes a project's tree, and makes its folder if there is none. It gives [ErrBusy] if another
// process still has it when ctx ends, or once giveUp reports true. What a killed process has left in
// the project is taken back.
func Open(ctx context.Context, project string, store *state.Store, giveUp func() bool) (*Tree, error) {
	t := &Tree{Report: func(string) {}, Layout: func() *layout.Tree { return nil }, project: project, store: store}
	if err := t.acquire(ctx, giveUp); err != nil {
		return nil, err
	}
	t.opened, t.isExposed = time.Now(), exists(t.path("exposed"))
	if load(t.path("index"), &t.index) != nil || t.index.Format != format {
		t.index = index{}
	}
	t.index.fillIn()
	if loaded := new(outline); load(t.path("outline"), loaded) == nil {
		t.outline = loaded
	}
	if err := t.recover(); err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

func (i *index) fillIn() {
	i.Format = format
	if i.Folders == nil {
		i.Folders = map[string]*folder{}
	}
	if i.Layers == nil {
		i.Layers = map[string]uint64{}
	}
	if i.Removed == nil {
		i.Removed = map[string]bool{}
	}
}

func (t *Tree) acquire(ctx context.Context, giveUp func() bool) error {
	if !exists(t.path("trees")) || !exists(t.path("tmp")) {
		err := t.store.Change(func(*state.Change) error { return makeFolders(t.path(""), t.path("tmp"), t.path("trees")) })
		if err != nil {
			return err
		}
	}
	wanted, err := nofollow.Open(t.path("wanted"), unix.O_RDWR|unix.O_CREAT, 0o600)
	if err != nil {
		return err
	}
	defer wanted.Close()
	lock, err := nofollow.Open(t.path("lock"), unix.O_RDWR|unix.O_CREAT, 0o600)
	if err != nil {
		return err
	}
	err = flock.Lock(wanted, flock.Shared)
	for err == nil {
		if err = flock.Within(lock, flock.Exclusive, 50*time.Millisecond); err == nil {
			t.lock = lock
			return nil
		}
		if errors.Is(err, flock.ErrHeld) && ctx.Err() == nil && !giveUp() {
			err = nil
		}
	}
	_ = lock.Close()
	if errors.Is(err, flock.ErrHeld) {
		return ErrBusy
	}
	return fmt.Errorf("cannot lock %s: %w; keep the project on a filesystem that has locks", lock.Name(), err)
}

// UntilWanted returns a context that ends when another process waits for the tree.
func (t *Tree) UntilWanted(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	wanted, err := nofollow.Open(t.path("wanted"), unix.O_RDWR, 0)
	if err != nil {
		cancel()
		return ctx, cancel
	}
	go func() {
		defer cancel()
		defer wanted.Close()
		for ctx.Err() == nil && flock.Try(wanted, flock.Exclusive) == nil {
			flock.Unlock(wanted)
			time.Sleep(2 * time.Millisecond)
		}
	}()
	return ctx, cancel
}

// Close leaves the tree to other processes.
func (t *Tree) Close() {
	flock.Unlock(t.lock)
	_ = t.lock.Close()
}

// Move follows the project to another path.
func (t *Tree) Move(project string, store *state.Store) { t.project, t.store = project, store }

// Store returns the state folder.
func (t *Tree) Store() *state.Store { return t.store }

// expose notes that the tree may come to hold edits that no layer has.
func (t *Tree) expose() error {
	t.isExposed = true
	if err := writeNew(t.path("exposed"), nil); !errors.Is(err, unix.EEXIST) {
		return err
	}
	return nil
}

// isLost reports whether the tree's folder has been deleted under it, as by `git clean`.
func (t *Tree) isLost() bool {
	var held unix.Stat_t
	named, err := nofollow.Lstat(t.path("lock"))
	return err != nil || unix.Fstat(int(t.lock.Fd()), &held) != nil || held.Ino != named.Ino
}

// regain starts afresh after that.
func (t *Tree) regain(ctx context.Context) error {
	lost := t.lock
	if err := t.acquire(ctx, func() bool { return true }); err != nil {
		return err
	}
	_ = lost.Close()
	t.outline, t.current = nil, nil
	t.store.Rescan()
	return errors.Join(t.expose(), t.saveIndex())
}

// Drop deletes a tree that is not in the project. Gather it first. It reports whether there was one.
func (t *Tree) Drop() (bool, error) {
	hadFolders := len(t.index.Folders) > 0
	t.spoil()
	for name := range t.index.Folders {
		if err := t.discard(name); err != nil {
			return false, err
		}
	}
	t.index, t.outline = index{}, nil
	t.index.fillIn()
	return hadFolders, errors.Join(nofollow.RemoveAll(t.path("index")), nofollow.RemoveAll(t.path("outline")))
}

// A Summary is what can be told of a tree without taking it.
type Summary struct {
	IsExposed, IsPlaced bool
	// LastUse is zero if there is no tree.
	LastUse time.Time
}

// Peek may be called while another process has the tree.
func Peek(store *state.Store) (s Summary) {
	t := &Tree{store: store}
	st, err := nofollow.Lstat(t.path("index"))
	if err != nil || load(t.path("index"), &t.index) != nil {
		return s
	}
	s.IsExposed, s.LastUse = exists(t.path("exposed")), time.Unix(st.Mtim.Unix())
	for _, f := range t.index.Folders {
		s.IsPlaced = s.IsPlaced || f.IsPlaced
	}
	return s
}

func (t *Tree) path(name string) string { return filepath.Join(t.store.Dir(), folderName, name) }

// draft returns a free path on the tree's filesystem. Any goroutine may call it.
func (t *Tree) draft() string {
	return t.path("tmp/" + strconv.Itoa(os.Getpid()) + "-" + strconv.FormatUint(t.drafts.Add(1), 10))
}

func (t *Tree) saveIndex() error { return t.save(t.path("index"), &t.index) }

// spoil notes that the tree needs mending. It works on a full disk.
func (t *Tree) spoil() { _ = nofollow.Unlink(t.path("whole")) }

// stored is what the tree's own files can hold.
type stored interface{ isStored() }

func (*index) isStored()     {}
func (*outline) isStored()   {}
func (*listing) isStored()   {}
func (*planStamp) isStored() {}

func (t *Tree) save(path string, value stored) error {
	var data bytes.Buffer
	if err := gob.NewEncoder(&data).Encode(value); err != nil {
		return err
	}
	draft := t.draft()
	err := writeNew(draft, data.Bytes())
	if err == nil {
		err = nofollow.Rename(draft, path)
	}
	if err != nil {
		_ = nofollow.Unlink(draft)
	}
	return err
}

func load(path string, value stored) error {
	file, err := nofollow.Open(path, unix.O_RDONLY, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	return gob.NewDecoder(file).Decode(value)
}

func writeNew(path string, data []byte) error {
	file, err := nofollow.Open(path, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	return errors.Join(err, file.Close())
}

func makeFolders(paths ...string) error {
	for _, path := range paths {
		if err := nofollow.Mkdir(path, 0o755); err != nil && !errors.Is(err, unix.EEXIST) {
			return err
		}
	}
	return nil
}

func exists(path string) bool {
	_, err := nofollow.Lstat(path)
	return err == nil
}

func digest(text string) string { return fmt.Sprintf("%.10x", sha256.Sum256([]byte(text))) }
