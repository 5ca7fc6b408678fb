package overlay

import (
	"errors"
	"io"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/layout"
)

// An Entry is a file, folder or symlink, as it was when it was looked up.
type Entry struct {
	fileattr.Attr
	place
	// showsLower and upper tell which sides are seen. A folder can have both.
	showsLower bool
	upper      string
	// coversLower is set if the lower side has something at this place, seen or not.
	coversLower bool
	lowerID     fileattr.ID
	target      string // of a real symlink
}

// Stat returns the entry at a path. A miss is ENOENT itself.
func (f *FS) Stat(path string) (Entry, error) {
	p, err := f.locate(path)
	if err != nil {
		return Entry{}, err
	}
	return f.stat(&p)
}

// Lookup returns an entry of a folder.
func (f *FS) Lookup(dir *Entry, name string) (Entry, error) {
	p, err := f.step(&dir.place, name, paths.Join(dir.path, name))
	if err != nil {
		return Entry{}, err
	}
	if !p.inProject() && p.presence != inTree && name[0] == '.' && f.Store().Layer(p.part.Key) == "" {
		// Tools keep their caches under such names, and share them without waiting for a notice.
		f.Store().Probe(p.part.Key)
	}
	return f.stat(&p)
}

// stat also fills in the place and coversLower after a miss.
func (f *FS) stat(p *place) (Entry, error) {
	e := Entry{place: *p}
	if p.presence == inTree {
		var err error
		if e.Attr, err = p.lower.Attr(); err != nil && !nofollow.IsAbsent(err) {
			return e, err
		}
		e.showsLower, e.coversLower, e.lowerID = err == nil, err == nil, e.ID
	}
	if layer := f.Store().Layer(p.part.Key); layer != "" {
		if err := e.addUpper(paths.Join(layer, p.part.Path)); err != nil {
			return e, err
		}
	}
	if !e.showsLower && e.upper == "" {
		return e, syscall.ENOENT
	}
	if e.IsSymlink() && e.DiskPath() != "" {
		return e, e.readTarget()
	}
	return e, nil
}

// readTarget makes a real link's target a part of its ID. The kernel keeps a target for as long as
// the inode, and a disk gives the number of a deleted link to the next one.
func (e *Entry) readTarget() (err error) {
	e.target, err = nofollow.Readlink(e.DiskPath())
	if nofollow.IsAbsent(err) || errors.Is(err, unix.EINVAL) {
		return syscall.ENOENT // It is being replaced.
	}
	e.ID.Volume += "\x00" + e.target
	return err
}

func (e *Entry) addUpper(path string) error {
	st, err := nofollow.Lstat(path)
	switch {
	case errors.Is(err, unix.ENOENT):
		return nil
	case nofollow.IsAbsent(err), err == nil && isWhiteout(path, &st):
		// It was deleted, or a folder above it was.
		e.showsLower = e.showsLower && !e.upperWins()
		return nil
	case err != nil:
		return err
	}
	upper := fileattr.FromStat("upper\x00"+e.part.Twin, &st)
	switch {
	case e.showsLower && e.IsDir() && upper.IsDir():
		e.upper = path
		if e.origin != layout.Live {
			// Where the lower folder is closed to other users, it stays so.
			upper.Mode &= e.Mode | ^uint32(0o055)
			upper.ID, upper.Links = e.ID, 1
			e.Attr = upper
		}
	case !e.showsLower || e.upperWins():
		e.Attr, e.upper, e.showsLower = upper, path, false
	}
	return nil
}

func isWhiteout(path string, st *unix.Stat_t) bool {
	if st.Mode&unix.S_IFMT != unix.S_IFLNK || st.Size != int64(len(state.Whiteout)) {
		return false
	}
	target, _ := nofollow.Readlink(path)
	return target == state.Whiteout
}

// Path returns where the entry is in the tree.
func (e *Entry) Path() string { return e.path }

// Key returns that of the [layout.Part] which the entry belongs to.
func (e *Entry) Key() string { return e.part.Key }

// InProject reports whether the entry is one of the project's own files.
func (e *Entry) InProject() bool { return e.inProject() }

// IsWritten reports whether the entry comes from the upper side alone.
func (e *Entry) IsWritten() bool { return !e.showsLower }

// Original returns the ID of the zipped or unplugged file that the entry stands in place of.
func (e *Entry) Original() (fileattr.ID, bool) { return e.lowerID, e.coversLower && !e.showsLower }

// ChangesInPlace reports whether a write goes to the entry's DiskPath as it is now.
func (e *Entry) ChangesInPlace() bool {
	return !e.showsLower || e.origin == layout.Live || e.origin == layout.Project && !e.lower.ReadOnly()
}

// IsStructural reports whether the plan put the entry here.
func (e *Entry) IsStructural() bool { return e.showsLower && e.lower.IsStructural() }

// IsPackage reports whether the entry is a package's own folder.
func (e *Entry) IsPackage() bool { return e.IsStructural() && e.part.Path == "" && !e.IsModules() }

// IsModules reports whether the entry is a workspace's node_modules.
func (e *Entry) IsModules() bool { return e.part.Path == "" && kindOf(e.part.Key) == modulesLayer }

// IsHidden reports, after a miss, whether the tree keeps the name to itself.
func (e *Entry) IsHidden() bool { return e.presence == isHidden }

// IsMarked reports, also after a miss, whether the entry is gone only until [FS.Restore].
func (e *Entry) IsMarked() bool { return e.presence == isRemoved }

// IsVolatile reports whether the entry can change without a notice or a new tree.
func (e *Entry) IsVolatile() bool { return !e.showsLower || e.lower.IsVolatile() }

// IsSource reports whether the entry is a user's file shown in a live directory.
func (e *Entry) IsSource() bool { return e.showsLower && e.origin == layout.Live }

// DiskPath returns the real file behind the entry, or "" if it is zipped or planned.
func (e *Entry) DiskPath() string {
	if e.showsLower && (e.upper == "" || e.origin == layout.Live) {
		return e.lower.DiskPath()
	}
	return e.upper
}

// Content returns the data of a file that has no DiskPath.
func (e *Entry) Content() layout.Content {
	if !e.showsLower {
		return nil
	}
	return e.lower.Content()
}

// Readlink returns a symlink's target.
func (e *Entry) Readlink() (string, error) {
	if e.showsLower && e.target == "" {
		return e.lower.Readlink()
	}
	return e.target, nil
}

// WriteTo streams a file's data.
func (e *Entry) WriteTo(w io.Writer) (int64, error) {
	if content := e.Content(); content != nil {
		return content.WriteTo(w)
	}
	file, err := nofollow.Open(e.DiskPath(), unix.O_RDONLY, 0)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	return io.Copy(w, file)
}

// List returns the names in a folder, sorted.
func (f *FS) List(dir *Entry) ([]string, error) {
	if suspension := f.suspended.Load(); suspension != nil && !dir.inProject() {
		return nil, suspension
	}
	var names []string
	if dir.showsLower {
		var err error
		if names, err = dir.lower.List(); err != nil {
			return nil, err
		}
		if f.removed.used.Load() {
			names = slices.DeleteFunc(names, func(name string) bool { return f.removed.has(paths.Join(dir.path, name)) })
		}
	}
	if dir.upper == "" {
		return names, nil
	}
	written, err := nofollow.List(dir.upper)
	if err != nil && !nofollow.IsAbsent(err) {
		return nil, err
	}
	gone := map[string]bool{}
	for _, name := range written {
		if _, err := f.Lookup(dir, name); errors.Is(err, unix.ENOENT) {
			gone[name] = true
		}
	}
	names = slices.DeleteFunc(append(names, written...), func(name string) bool { return gone[name] })
	slices.Sort(names)
	return slices.Compact(names), nil
}
