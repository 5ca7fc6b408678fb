package overlay

import (
	"errors"
	"io"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/layout"
)

// upperDir returns the upper side of a folder, making it and those above it if need be.
func (x edit) upperDir(part layout.Part) (string, error) {
	layer := x.store.Layer(part.Key)
	if layer == "" {
		var err error
		if layer, err = x.change.Layer(part.Key); err != nil {
			return "", err
		}
	}
	return paths.Join(layer, part.Path), x.makeFolders(layer, part.Path)
}

func (x edit) makeFolders(layer, rel string) error {
	real := paths.Join(layer, rel)
	st, err := nofollow.Lstat(real)
	switch {
	case err == nil && st.Mode&unix.S_IFMT == unix.S_IFDIR, rel == "":
		return err
	case err == nil:
		// It is from a time when the plan had no folder here, and has been out of sight since.
		err = nofollow.Unlink(real)
	default:
		parent, _ := paths.Split(rel)
		err = x.makeFolders(layer, parent)
	}
	if err != nil {
		return err
	}
	return nofollow.Mkdir(real, 0o755)
}

// upperSlot returns the real path for a part, with the folders above it in place.
func (x edit) upperSlot(part layout.Part) (string, error) {
	var name string
	part.Path, name = paths.Split(part.Path)
	dir, err := x.upperDir(part)
	return paths.Join(dir, name), err
}

// install moves a real file or folder to the upper side, so that it alone is seen at the target.
func (x edit) install(staged string, t *target) error {
	st, err := nofollow.Lstat(staged)
	if err != nil {
		return err
	}
	var marks []string
	part, hasLower := t.part, t.coversLower || t.presence == isRemoved
	merges := hasLower && st.Mode&unix.S_IFMT == unix.S_IFDIR && isMergeable(t.lower)
	switch {
	case merges:
		// A package that is made anew becomes its own layer, and so outlives the mount.
		part = t.lower.Part()
		if marks, err = mask(staged, t.lower, t.path); err != nil {
			return err
		}
	case t.parent.inProject():
		return syscall.EPERM
	case hasLower && !t.upperWins():
		part = t.parent.part
		part.Path = paths.Join(part.Path, t.name())
		marks = []string{t.path}
	}
	slot, err := x.upperSlot(part)
	if err != nil {
		return err
	}
	if err := x.change.Replace(staged, slot); err != nil {
		return err
	}
	for _, path := range marks {
		x.removed.add(path)
	}
	if merges {
		x.removed.remove(t.path)
	}
	if t.parent.showsLower {
		x.change.Announce(part.Key, part.Twin != "")
	}
	return nil
}

// isMergeable reports whether an upper folder at the node's place would show the node's entries.
func isMergeable(n layout.Node) bool {
	attr, err := n.Attr()
	return err == nil && attr.IsDir() && n.Origin() != layout.Live
}

// mask adds whiteouts to a staged folder for what the lower one would show through it. It returns
// the paths of the plan's entries there, which no whiteout can cover.
func mask(staged string, lower layout.Node, path string) (marks []string, err error) {
	names, err := lower.List()
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		child, err := lower.Lookup(name)
		if err != nil {
			return nil, err
		}
		st, err := nofollow.Lstat(staged + "/" + name)
		switch {
		case child.IsStructural():
			marks, err = append(marks, paths.Join(path, name)), nil
		case errors.Is(err, unix.ENOENT):
			err = nofollow.Symlink(state.Whiteout, staged+"/"+name)
		case err == nil && st.Mode&unix.S_IFMT == unix.S_IFDIR && isMergeable(child):
			var inner []string
			inner, err = mask(staged+"/"+name, child, paths.Join(path, name))
			marks = slices.Concat(marks, inner)
		}
		if err != nil {
			return nil, err
		}
	}
	return marks, nil
}

// copy writes an entry, with all that it holds, to a free real path.
func (f *FS) copy(e *Entry, real string, durable bool) error {
	perm := e.Mode & 0o777
	var err error
	switch {
	case e.IsSymlink():
		linkTarget, err := e.Readlink()
		if err != nil {
			return err
		}
		return nofollow.Symlink(linkTarget, real)
	case e.IsDir():
		err = f.copyFolder(e, real)
	case e.IsRegular():
		err = copyFile(e, real, durable)
	default:
		err = nofollow.Mknod(real, e.Type()|perm)
	}
	if err != nil {
		return err
	}
	return errors.Join(nofollow.Chmod(real, perm),
		nofollow.Utimes(real, unix.NsecToTimespec(e.Atime.UnixNano()), unix.NsecToTimespec(e.Mtime.UnixNano())))
}

func (f *FS) copyFolder(dir *Entry, real string) error {
	names, err := f.List(dir)
	if err == nil {
		err = nofollow.Mkdir(real, 0o700)
	}
	for i := 0; i < len(names) && err == nil; i++ {
		var child Entry
		if child, err = f.Lookup(dir, names[i]); err != nil {
			break
		}
		// What a user wrote stays the same file, with its other names and its locks. It has no
		// other copy once its old name is gone.
		if !child.IsWritten() || child.IsDir() || nofollow.Link(child.upper, real+"/"+names[i]) != nil {
			err = f.copy(&child, real+"/"+names[i], child.IsWritten())
		}
	}
	return err
}

func copyFile(content io.WriterTo, real string, durable bool) error {
	file, err := nofollow.Open(real, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	if _, err = content.WriteTo(file); err == nil && durable {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}
