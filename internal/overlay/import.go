package overlay

import (
	"cmp"
	"strings"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/layout"
)

// An Import puts into one layer what was done to a real copy of the tree, as if that had been done
// through a mount. Its paths start at the package, or at the workspace's node_modules.
type Import struct {
	edit       edit
	key        string
	hasChanged bool
}

// NewImport lasts no longer than the change. End it with [Import.Finish].
func NewImport(store *state.Store, change *state.Change, key string) *Import {
	store.Probe(key)
	return &Import{edit: edit{store: store, change: change}, key: key}
}

// Finish tells the project's mounts.
func (i *Import) Finish() {
	if i.hasChanged {
		i.edit.change.Announce(i.key, true)
	}
}

// An Imported is an entry as it lies in the layer.
type Imported struct {
	fileattr.Attr
	// WasDeleted is set if it has taken the place of a whiteout.
	WasDeleted bool
}

// Add takes a real file, link or folder, without what the folder holds. Where it can, the layer gets
// another name for the file, so that a large cache takes its room only once.
//
// tree is asked for only if a folder was deleted and made anew. It may return nil.
func (i *Import) Add(real, path string, tree func() *layout.Tree) (Imported, error) {
	st, err := nofollow.Lstat(real)
	if err != nil {
		return Imported{}, err
	}
	slot, err := i.edit.upperSlot(layout.Part{Key: i.key, Path: path})
	if err != nil {
		return Imported{}, err
	}
	before, _ := nofollow.Lstat(slot)
	found, held := fileattr.FromStat("", &st), fileattr.FromStat("", &before)
	if found.ID == held.ID || found.IsDir() && held.IsDir() {
		return Imported{Attr: held}, nil
	}
	staged, wasDeleted := i.edit.change.Temp(), isWhiteout(slot, &before)
	switch {
	case found.IsDir():
		err = nofollow.Mkdir(staged, found.Mode&0o777|0o700)
		if wasDeleted && err == nil {
			err = i.maskLower(staged, path, tree())
		}
	case found.IsSymlink():
		err = duplicate(real, staged, nil)
	// A further name may be a source's, which must not change with the layer.
	case found.Links > 1 || nofollow.Link(real, staged) != nil:
		err = copyWithAttributes(real, staged, &st)
	}
	if err == nil {
		err = i.edit.change.Replace(staged, slot)
	}
	i.hasChanged = true
	after, statErr := nofollow.Lstat(slot)
	return Imported{fileattr.FromStat("", &after), wasDeleted}, cmp.Or(err, statErr)
}

func copyWithAttributes(from, to string, st *unix.Stat_t) error {
	if err := copyRealFile(from, to); err != nil {
		return err
	}
	return cmp.Or(nofollow.Chmod(to, fileattr.FromStat("", st).Mode&0o777), nofollow.Utimes(to, st.Atim, st.Mtim))
}

// maskLower keeps what a deleted folder held from showing through a new one.
func (i *Import) maskLower(staged, path string, tree *layout.Tree) error {
	lower, path, exists := Unwritten(tree, layout.Part{Key: i.key, Path: path})
	if !exists || !isMergeable(lower) {
		return nil
	}
	_, err := mask(staged, lower, path)
	return err
}

// Unwritten returns what a package has beneath its layer, and where its first home shows that. The
// tree may be nil.
func Unwritten(tree *layout.Tree, part layout.Part) (lower layout.Node, path string, exists bool) {
	if tree == nil || len(tree.PathsOf(part.Key)) == 0 {
		return lower, "", false
	}
	lower, path = tree.Root(), paths.Join(tree.PathsOf(part.Key)[0], part.Path)
	for name := range strings.SplitSeq(path, "/") {
		var err error
		if lower, err = lower.Lookup(name); err != nil {
			return lower, "", false
		}
	}
	return lower, path, true
}

// Delete takes an entry away, with all that it holds. coversLower says that the package has one there.
func (i *Import) Delete(path string, coversLower bool) error {
	i.hasChanged = true
	if coversLower {
		return i.edit.whiteOut(&target{Entry: Entry{place: place{part: layout.Part{Key: i.key, Path: path}}}})
	}
	if layer := i.edit.store.Layer(i.key); layer != "" {
		return i.edit.discard(paths.Join(layer, path))
	}
	return nil
}

// Reset discards the layer, as removing the whole package does.
func (i *Import) Reset() error {
	i.hasChanged = true
	return i.edit.change.Drop(i.key)
}

// Keep copies a real entry that no layer can hold. shownAt is its path in the project.
func (i *Import) Keep(real, shownAt string) error {
	about := state.Kept{Path: shownAt}
	if kindOf(i.key) == packageLayer {
		about.Package = i.key
	}
	_, bytes := measure(real)
	return i.edit.keepAs(about, bytes, func(copy string) error { return duplicate(real, copy, copyRealFile) })
}

// Part tells what the entry belongs to.
func (e *Entry) Part() layout.Part { return e.part }

// Origin tells where the lower side at the entry, or the closest above it, comes from.
func (e *Entry) Origin() layout.Origin { return e.origin }

// CoversLower reports whether the tree has something at the entry's path, seen or not.
func (e *Entry) CoversLower() bool { return e.coversLower }
