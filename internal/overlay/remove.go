package overlay

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/sys/nofollow"
)

// Remove deletes an empty folder if isDir is set, and otherwise anything else.
func (w *Writer) Remove(path string, isDir bool) error {
	switch real, err := w.projectFile(path); {
	case err != nil:
		return err
	case real != "" && isDir:
		if err := w.checkEmpty(path); err != nil {
			return err
		}
		return nofollow.Rmdir(real)
	case real != "":
		return nofollow.Unlink(real)
	}
	return w.edit(func(x edit) error {
		t, err := x.target(path)
		if err == nil && x.wasSweptThroughTwin(&t) {
			return nil
		}
		if err == nil {
			err = x.checkRemoval(&t, isDir)
		}
		if err == nil {
			err = x.beforeRemoval(&t)
		}
		if err != nil {
			return err
		}
		return x.erase(&t)
	})
}

func (x edit) checkRemoval(t *target, isDir bool) error {
	switch {
	case !t.exists:
		return syscall.ENOENT
	case t.IsDir() && !isDir:
		return syscall.EISDIR
	case !isDir:
		return nil
	}
	err := x.checkEmpty(t.path)
	if errors.Is(err, syscall.EIO) && t.IsPackage() {
		// Its zip is gone, as when `git clean` has come by the cache first.
		return nil
	}
	return err
}

func (f *FS) checkEmpty(path string) error {
	dir, err := f.Stat(path)
	if err != nil {
		return err
	}
	if !dir.IsDir() {
		return syscall.ENOTDIR
	}
	names, err := f.List(&dir)
	if len(names) > 0 {
		return syscall.ENOTEMPTY
	}
	return err
}

// erase makes a target vanish with all that it holds. Of the lower side it touches only scratch files.
func (x edit) erase(t *target) error {
	if x.isScratch(t) {
		return x.deleteScratch(t)
	}
	defer x.announce(t)
	if t.coversLower && t.upperWins() {
		if !x.sweepsTwins(t) {
			return x.whiteOut(t)
		}
		x.sweep.marked = append(x.sweep.marked, t.path)
	}
	var err error
	if t.presence == inTree && t.part.Path == "" {
		err = x.change.Drop(t.part.Key)
	}
	// The parent's layer may also have something here that the lower side has kept out of sight.
	if layer := x.store.Layer(t.parent.part.Key); layer != "" && err == nil {
		err = x.discard(paths.Join(paths.Join(layer, t.parent.part.Path), t.name()))
	}
	if t.coversLower && err == nil {
		x.removed.add(t.path)
	}
	return err
}

func (x edit) discard(real string) error {
	err := nofollow.Unlink(real)
	if errors.Is(err, unix.EISDIR) || errors.Is(err, unix.EPERM) {
		// Deleting needs no room, so this must work on a full disk too, where a rename may not.
		if err = nofollow.Rmdir(real); err != nil {
			err = x.change.Remove(real)
		}
	}
	if nofollow.IsAbsent(err) {
		return nil
	}
	return err
}

func (x edit) whiteOut(t *target) error {
	slot, err := x.upperSlot(t.part)
	if err != nil {
		return err
	}
	if err := nofollow.Symlink(state.Whiteout, slot); !errors.Is(err, unix.EEXIST) {
		return err
	}
	staged := x.change.Temp()
	if err := nofollow.Symlink(state.Whiteout, staged); err != nil {
		return err
	}
	return x.change.Replace(staged, slot)
}
