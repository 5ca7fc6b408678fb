package overlay

import (
	"errors"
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
func (w *Writer) Rename(from, to string, mode RenameMode) error {
	realFrom, err := w.projectFile(from)
	if err != nil {
		return err
	}
	realTo, err := w.projectFile(to)
	switch {
	case err != nil:
		return err
	case (realFrom == "") != (realTo == ""):
		return syscall.EXDEV
	case realFrom != "":
		return w.renameInProject(from, to, mode)
	}
	return w.edit(func(x edit) error {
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
	landing := x.landing(dest)
	if landing == inLayer || landing == overSource && !source.IsRegular() {
		return x.moveInLayers(source, dest)
	}
	if x.isCreated(&source.Entry) {
		// Between two live directories it may have to cross filesystems.
		if err := x.renameSource(source.DiskPath(), dest); !errors.Is(err, syscall.EXDEV) {
			return err
		}
	}
	// A source that is moved to a free name stays where it is. One that replaces its neighbour is an
	// editor's draft from before this mount.
	isDraft := landing == overSource && source.parent.path == dest.parent.path
	if !source.IsRegular() || source.IsSource() && !isDraft && !x.isCreated(&source.Entry) {
		return x.moveInLayers(source, dest)
	}
	if err := x.save(dest, func(real string) error { return x.copy(&source.Entry, real, true) }); err != nil {
		return err
	}
	return x.erase(source)
}

func (x edit) moveInLayers(source, dest *target) error {
	staged := source.upper
	if source.showsLower {
		staged = x.change.Temp()
		if err := x.copy(&source.Entry, staged, true); err != nil {
			return err
		}
	}
	if !source.IsSource() || x.isCreated(&source.Entry) {
		x.reportStray(&dest.place)
	}
	// A scratch file that is replaced must not come back.
	if dest.exists && x.isScratch(dest) {
		if err := x.deleteScratch(dest); err != nil {
			return err
		}
		dest.coversLower = false
	}
	// In this order a kill in between leaves both names, and never neither.
	if err := x.install(staged, dest); err != nil {
		return err
	}
	return x.erase(source)
}
