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

// An edit is one change to node_modules, made under the store's lock.
type edit struct {
	*FS
	change *state.Change
}

func (f *FS) edit(do func(edit) error) error {
	return f.store.Change(func(c *state.Change) error { return do(edit{f, c}) })
}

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
	if t.exists = err == nil; err == syscall.ENOENT { //nolint:errorlint // Only stat's own miss.
		err = nil
	}
	return t, err
}

// reachesSources reports whether a file made here belongs in a live directory's real folder.
func (t *target) reachesSources() bool {
	return t.reach == inTree && t.zone == layout.Live && !t.lower.IsStructural() && t.parent.showsLower && (!t.exists || t.showsLower)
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
	case err != nil || !p.inProject() || p.reach == isRemoved:
		return "", err
	case p.reach != inTree:
		return "", syscall.EPERM
	case p.lower.ReadOnly():
		return "", syscall.EROFS
	}
	return p.lower.DiskPath(), nil
}

// Make adds an entry, which create makes at the real path that it is given.
func (f *FS) Make(path string, create func(real string) error) error {
	if real, err := f.projectFile(path); err != nil {
		return err
	} else if real != "" {
		return create(real)
	}
	return f.edit(func(x edit) error {
		t, err := x.target(path)
		switch {
		case err != nil:
			return err
		case t.exists:
			return syscall.EEXIST
		case t.reachesSources():
			if err = create(t.lower.DiskPath()); err == nil {
				x.noteCreated(t.lower.DiskPath())
			}
			return err
		}
		staged := x.change.Temp()
		if t.isInWrittenFolder() {
			// Straight in place: a folder without write permission could not be moved there.
			err = create(t.parent.upper + "/" + t.name())
			if !errors.Is(err, unix.EEXIST) {
				return err
			}
		}
		if err := create(staged); err != nil {
			return err
		}
		return x.install(staged, &t)
	})
}

// isInWrittenFolder reports whether the target's folder has no lower side that could interfere.
func (t *target) isInWrittenFolder() bool { return !t.parent.showsLower && !t.coversLower }

func (p *place) name() string {
	_, name := paths.Split(p.path)
	return name
}

// Symlink adds a link.
func (f *FS) Symlink(linkTarget, path string) error {
	if linkTarget == state.Whiteout {
		return syscall.EINVAL
	}
	return f.Make(path, func(real string) error { return nofollow.Symlink(linkTarget, real) })
}

// CheckLink tells whether a file may get another name, before it is copied up for that. Both names
// must be of one kind: a source file that was linked into a package would change with it.
func (f *FS) CheckLink(file *Entry, path string) error {
	p, err := f.locate(path)
	isUsers := func(p *place) bool { return p.inProject() || p.zone == layout.Live && p.reach == inTree }
	if err == nil && (isUsers(&p) != isUsers(&file.place) || p.part.Twin != file.part.Twin || isUsers(&p) && p.part.Key != file.part.Key) {
		return syscall.EXDEV
	}
	return err
}

// Link gives a file that has passed [FS.CheckLink] and [FS.Writable] another name.
func (f *FS) Link(file *Entry, path string) error {
	return f.Make(path, func(real string) error {
		if paths.Holds(f.store.Dir(), real) != file.IsWritten() {
			return syscall.EXDEV
		}
		return nofollow.Link(file.DiskPath(), real)
	})
}

// Writable returns the entry at a path, with a DiskPath that may be changed.
func (f *FS) Writable(path string) (Entry, error) {
	if _, err := f.projectFile(path); err != nil {
		return Entry{}, err
	}
	if e, err := f.Stat(path); err != nil || e.ChangesInPlace() {
		return e, err
	}
	err := f.edit(func(x edit) error {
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
	return f.Stat(path)
}

// Touched tells other mounts that the attributes of a folder from [FS.Writable] have changed.
func (f *FS) Touched(dir *Entry) {
	if dir.showsLower && dir.upper != "" {
		_ = f.edit(func(x edit) error {
			x.change.Announce(dir.part.Key, dir.part.Twin != "")
			return nil
		})
	}
}

// Nameless returns an empty file that is in no folder, on the filesystem of the one at a path.
func (f *FS) Nameless(dir string, perm uint32) (file *os.File, err error) {
	if real, err := f.projectFile(dir); err != nil {
		return nil, err
	} else if real != "" {
		return nofollow.Nameless(real, perm)
	}
	err = f.edit(func(x edit) error {
		file, err = nofollow.Nameless(filepath.Dir(x.change.Temp()), perm)
		return err
	})
	return file, err
}

// StandIn opens the file that is locked in place of an entry which is, or was, Yarn's or the
// plan's. It is nil for other entries, which are locked themselves.
func (f *FS) StandIn(e *Entry) (*os.File, error) {
	if !e.coversLower || e.zone == layout.Live || e.inProject() {
		return nil, nil
	}
	return f.store.StandIn(e.part.Key, e.part.Path)
}

func (x edit) noteCreated(real string) {
	if st, err := nofollow.Lstat(real); err == nil {
		x.created[real] = st.Ino
	}
}
