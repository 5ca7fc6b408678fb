package overlay

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/layout"
)

// A target is a path that is about to change, as it is now that the lock is held.
type target struct {
	Entry
	exists bool
	parent Entry
}

func (x edit) target(path string) (target, error) {
	dirPath, name := paths.Split(path)
	dir, err := x.locate(dirPath)
	if err != nil {
		return target{}, err
	}
	p, err := x.step(&dir, name, path)
	if err != nil {
		return target{}, err
	}
	if !dir.inProject() {
		x.store.Probe(dir.part.Key)
	}
	if p.part.Key != dir.part.Key {
		x.store.Probe(p.part.Key)
	}
	var t target
	if t.parent, err = x.stat(&dir); err != nil {
		return t, err
	}
	t.Entry, err = x.stat(&p)
	t.exists = err == nil
	if err == syscall.ENOENT { //nolint:errorlint // Only stat's own miss.
		err = nil
	}
	return t, err
}

// announce tells other mounts of a change that they may have cached the earlier state of.
func (x edit) announce(t *target) {
	if t.parent.showsLower && !t.inProject() {
		x.change.Announce(t.part.Key, t.part.Twin != "")
	}
}

// projectFile returns the real path for a write to the project's own files. It is "" for a place
// in node_modules.
func (f *FS) projectFile(path string) (string, error) {
	p, err := f.locate(path)
	switch {
	case err != nil || !p.inProject() || p.presence == isRemoved:
		return "", err
	case p.presence != inTree:
		return "", syscall.EPERM
	case p.lower.ReadOnly():
		return "", syscall.EROFS
	}
	return p.lower.DiskPath(), nil
}

// Make adds an entry other than a file, which create makes at the real path that it is given.
func (w *Writer) Make(path string, create func(real string) error) error {
	return w.add(path, false, create)
}

// MakeFile is [Writer.Make] for a file, which may be the new version of a source.
func (w *Writer) MakeFile(path string, create func(real string) error) error {
	return w.add(path, true, create)
}

func (w *Writer) add(path string, isFile bool, create func(real string) error) error {
	if real, err := w.projectFile(path); err != nil {
		return err
	} else if real != "" {
		return create(real)
	}
	return w.edit(func(x edit) error {
		t, err := x.target(path)
		if err != nil {
			return err
		}
		switch landing := x.landing(&t); {
		case t.exists:
			return syscall.EEXIST
		case landing == inSources:
			return x.addSource(&t, create)
		case landing == overSource && isFile:
			return x.save(&t, create)
		}
		return x.addToLayer(&t, create)
	})
}

func (x edit) addToLayer(t *target, create func(real string) error) error {
	if t.isInWrittenFolder() {
		// Straight in place: a folder without write permission could not be moved there.
		if err := create(t.parent.upper + "/" + t.name()); !errors.Is(err, unix.EEXIST) {
			return err
		}
	}
	staged := x.change.Temp()
	if err := create(staged); err != nil {
		return err
	}
	x.reportStray(&t.place)
	return x.install(staged, t)
}

// isInWrittenFolder reports whether the target's folder has no lower side that could interfere.
func (t *target) isInWrittenFolder() bool { return !t.parent.showsLower && !t.coversLower }

// Symlink adds a link.
func (w *Writer) Symlink(linkTarget, path string) error {
	if linkTarget == state.Whiteout {
		return syscall.EINVAL
	}
	return w.Make(path, func(real string) error { return nofollow.Symlink(linkTarget, real) })
}

// CheckLink tells whether a file may get another name, before it is copied up for that.
func (f *FS) CheckLink(file *Entry, path string) error {
	p, err := f.locate(path)
	if p.presence == isRemoved && p.origin == layout.Live {
		// It may be a save. If it is not, Link refuses.
		p.presence = inTree
	}
	if err == nil && p.linkDomain() != file.linkDomain() {
		return syscall.EXDEV
	}
	return err
}

// Link gives a file that has passed [FS.CheckLink] and [Writer.Writable] another name.
func (w *Writer) Link(file *Entry, path string) error {
	return w.add(path, file.IsRegular(), func(real string) error {
		if paths.Holds(w.Store().Dir(), real) != file.IsWritten() {
			return syscall.EXDEV
		}
		return nofollow.Link(file.DiskPath(), real)
	})
}

// Writable returns the entry at a path, with a DiskPath that may be changed.
func (w *Writer) Writable(path string) (Entry, error) {
	if _, err := w.projectFile(path); err != nil {
		return Entry{}, err
	}
	if e, err := w.Stat(path); err != nil || e.ChangesInPlace() {
		return e, err
	}
	err := w.edit(func(x edit) error {
		t, err := x.target(path)
		switch {
		case err != nil:
			return err
		case !t.exists:
			return syscall.ENOENT
		case t.IsWritten():
			return nil
		case t.IsDir():
			_, err := x.upperDir(t.part)
			return err
		}
		staged := x.change.Temp()
		if err := x.copy(&t.Entry, staged, true); err != nil {
			return err
		}
		return x.install(staged, &t)
	})
	if err != nil {
		return Entry{}, err
	}
	return w.Stat(path)
}

// Touched tells other mounts that the attributes of a folder from [Writer.Writable] have changed.
func (w *Writer) Touched(dir *Entry) {
	if dir.showsLower && dir.upper != "" {
		_ = w.edit(func(x edit) error {
			x.change.Announce(dir.part.Key, dir.part.Twin != "")
			return nil
		})
	}
}

// Nameless returns an empty file that is in no folder, on the filesystem of the one at a path.
func (w *Writer) Nameless(dir string, perm uint32) (file *os.File, err error) {
	if real, err := w.projectFile(dir); err != nil {
		return nil, err
	} else if real != "" {
		return nofollow.Nameless(real, perm)
	}
	err = w.edit(func(x edit) error {
		file, err = nofollow.Nameless(filepath.Dir(x.change.Temp()), perm)
		return err
	})
	return file, err
}

// StandIn opens the file that is locked in place of an entry which is, or was, Yarn's or the
// plan's. It is nil for other entries, which are locked themselves.
func (f *FS) StandIn(e *Entry) (*os.File, error) {
	if !e.coversLower || e.origin == layout.Live || e.inProject() {
		return nil, nil
	}
	return f.Store().StandIn(e.part.Key, e.part.Path)
}

// NoteOpened is called when a file is opened to be changed as it is.
func (f *FS) NoteOpened(file *Entry) {
	if file.IsWritten() {
		f.reportStray(&file.place)
	}
}
