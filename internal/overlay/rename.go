package overlay

import (
	"crypto/rand"
	"path/filepath"
	"syscall"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/nofollow"
)

// A RenameMode says what happens to an entry that already has the new name.
type RenameMode uint8

// The modes of renameat2.
const (
	Replace RenameMode = iota
	NoReplace
	Exchange
)

// Rename moves an entry. The project and node_modules count as two filesystems, as they are when
// mounted in place, so that no rename takes a file out of the project.
func (f *FS) Rename(from, to string, mode RenameMode) error {
	realFrom, err := f.projectFile(from)
	if err != nil {
		return err
	}
	realTo, err := f.projectFile(to)
	switch {
	case err != nil:
		return err
	case (realFrom == "") != (realTo == ""):
		return syscall.EXDEV
	case realFrom != "":
		return f.renameInProject(from, to, mode)
	}
	return f.edit(func(x edit) error {
		source, err := x.target(from)
		if err != nil {
			return err
		}
		dest, err := x.target(to)
		if err != nil {
			return err
		}
		if err := x.checkRename(&source, &dest, mode); err != nil {
			return err
		}
		if mode == Exchange {
			defer x.announce(&source)
			defer x.announce(&dest)
			return nofollow.Exchange(source.upper, dest.upper)
		}
		return x.move(&source, &dest)
	})
}

func (f *FS) renameInProject(from, to string, mode RenameMode) error {
	source, err := f.Stat(from)
	if err != nil {
		return err
	}
	dest, err := f.Stat(to)
	switch {
	case source.lower.HoldsHidden() || dest.lower.HoldsHidden():
		return syscall.EPERM
	case mode == Exchange:
		return nofollow.Exchange(source.DiskPath(), dest.lower.DiskPath())
	case mode == NoReplace && err == nil:
		return syscall.EEXIST
	}
	return nofollow.Rename(source.DiskPath(), dest.lower.DiskPath())
}

func (x edit) checkRename(source, dest *target, mode RenameMode) error {
	switch {
	case !source.exists, mode == Exchange && !dest.exists:
		return syscall.ENOENT
	case paths.Holds(source.path, dest.path):
		return syscall.EINVAL
	case mode == Exchange:
		if source.showsLower || dest.showsLower || (source.coversLower || dest.coversLower) && (source.IsDir() || dest.IsDir()) {
			return syscall.EINVAL // as from a filesystem that cannot
		}
		return nil
	case !dest.exists:
		return nil
	case mode == NoReplace:
		return syscall.EEXIST
	case source.IsDir():
		return x.checkEmpty(dest.path)
	case dest.IsDir():
		return syscall.EISDIR
	}
	return nil
}

func (x edit) move(source, dest *target) error {
	// Only a file may replace a source file: that is an edit, as when an editor saves.
	if dest.reachesSources() && (!dest.exists || source.IsRegular() && dest.IsRegular()) {
		switch {
		case source.IsSource() && x.isCreated(&source.Entry):
			if x.renameCreated(source, dest) == nil {
				return nil
			}
		case !source.IsSource() && source.IsRegular():
			return x.copyIntoSources(source, dest)
		}
	}
	staged := source.upper
	if source.showsLower {
		staged = x.change.Temp()
		if err := x.copy(&source.Entry, staged, true); err != nil {
			return err
		}
	}
	// In this order a kill in between leaves both names, and never neither.
	if err := x.install(staged, dest); err != nil {
		return err
	}
	return x.erase(source)
}

// isCreated reports whether this process made a live entry and all that it holds.
func (x edit) isCreated(e *Entry) bool {
	return e.upper == "" && x.isCreatedFile(e.DiskPath(), e.path)
}

func (x edit) isCreatedFile(real, path string) bool {
	st, err := nofollow.Lstat(real)
	if number, ok := x.created[real]; err != nil || !ok || number != st.Ino || x.removed.has(path) {
		return false
	}
	names, _ := nofollow.List(real)
	for _, name := range names {
		if !x.isCreatedFile(real+"/"+name, path+"/"+name) {
			return false
		}
	}
	return true
}

func (x edit) renameCreated(source, dest *target) error {
	from, to := source.DiskPath(), dest.lower.DiskPath()
	staysOurs := !dest.exists || x.isCreated(&dest.Entry)
	if err := nofollow.Rename(from, to); err != nil {
		return err
	}
	moved := map[string]uint64{}
	for real, number := range x.created {
		if rel, ok := paths.Below(from, real); ok {
			moved[rel] = number
			delete(x.created, real)
		}
	}
	delete(x.created, to)
	for rel, number := range moved {
		if staysOurs {
			x.created[paths.Join(to, rel)] = number
		}
	}
	return nil
}

func (x edit) copyIntoSources(source, dest *target) error {
	to := dest.lower.DiskPath()
	draft := filepath.Join(filepath.Dir(to), ".pnpmount-"+rand.Text())
	err := x.copy(&source.Entry, draft, true)
	if err == nil {
		err = nofollow.Rename(draft, to)
	}
	if err != nil {
		_ = nofollow.Unlink(draft)
		return err
	}
	if !dest.exists {
		x.noteCreated(to)
	}
	return x.erase(source)
}
