package overlay

import (
	"crypto/rand"
	"fmt"
	"path/filepath"
	"slices"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/layout"
)

// A creation is a file or folder that a writer has put into a live directory.
type creation struct {
	inode uint64
	maker *Writer
	time  uint64 // by FS.clock
}

// A landing is where an entry goes that is made at some path of node_modules.
type landing uint8

const (
	inLayer landing = iota
	// inSources is a name that is free in a live directory's real folder.
	inSources
	// overSource is the name of a source file, seen or marked. Only a file may take it.
	overSource
)

func (x edit) landing(t *target) landing {
	isBelowLiveTop := t.origin == layout.Live && t.parent.showsLower
	isSourcesName := t.presence == inTree || t.presence == isRemoved
	if !isBelowLiveTop || !isSourcesName || t.lower.IsStructural() || t.exists && t.IsWritten() || x.isEmptied(t) {
		return inLayer
	}
	switch source, err := t.lower.Attr(); {
	case err != nil:
		return inSources
	case source.IsDir():
		return inLayer
	}
	return overSource
}

// isEmptied reports whether all has been deleted from the live directory that a target is in. What
// comes next is another package in its place, and no edit.
func (x edit) isEmptied(t *target) bool {
	top := t.top()
	if !x.removed.has(top + "/package.json") {
		return false
	}
	dir, err := x.locate(top)
	if err != nil {
		return false
	}
	names, _ := dir.lower.List()
	isSeen := func(name string) bool { return name != "node_modules" && !x.removed.has(top+"/"+name) }
	return len(names) > 1 && !slices.ContainsFunc(names, isSeen)
}

// addSource has create make an entry in a live directory's real folder.
func (x edit) addSource(t *target, create func(real string) error) error {
	if err := create(t.lower.DiskPath()); err != nil {
		return err
	}
	x.noteCreated(t.lower.DiskPath())
	x.removed.remove(t.path)
	return nil
}

// save puts a file, which create makes beside it, in the place of a source.
func (x edit) save(t *target, create func(real string) error) error {
	draft := filepath.Join(filepath.Dir(t.lower.DiskPath()), ".pnpmount-"+rand.Text())
	err := create(draft)
	if err == nil {
		err = x.renameSource(draft, t)
	}
	if err != nil {
		_ = nofollow.Unlink(draft)
	}
	return err
}

// renameSource moves a real entry, which a writer has made, to a target in the sources.
func (x edit) renameSource(from string, t *target) error {
	to := t.lower.DiskPath()
	_, err := nofollow.Lstat(to)
	// What takes a source's place is a source, and no scratch file any more.
	staysCreated := err != nil || x.isCreatedFile(to, t.path)
	if err := x.keep(to, t); err != nil {
		return err
	}
	if err := nofollow.Rename(from, to); err != nil {
		return err
	}
	x.removed.remove(t.path)
	delete(x.created, to)
	moved := x.forgetCreated(from)
	if staysCreated {
		for _, rel := range append(moved, "") {
			x.noteCreated(paths.Join(to, rel))
		}
	}
	return nil
}

func (x edit) noteCreated(real string) {
	if st, err := nofollow.Lstat(real); err == nil {
		x.created[real] = creation{inode: st.Ino, maker: x.Writer, time: x.clock.Add(1)}
	}
}

// forgetCreated returns the paths, from real, of the creations at and below it.
func (x edit) forgetCreated(real string) (forgotten []string) {
	for path := range x.created {
		if rel, ok := paths.Below(real, path); ok {
			forgotten = append(forgotten, rel)
			delete(x.created, path)
		}
	}
	return forgotten
}

// isCreated reports whether a live entry, and all that it holds, was made through this FS.
func (x edit) isCreated(e *Entry) bool {
	return e.IsSource() && e.upper == "" && x.isCreatedFile(e.DiskPath(), e.path)
}

func (x edit) isCreatedFile(real, path string) bool {
	st, err := nofollow.Lstat(real)
	if made, ok := x.created[real]; err != nil || !ok || made.inode != st.Ino || x.removed.has(path) {
		return false
	}
	names, _ := nofollow.List(real)
	return !slices.ContainsFunc(names, func(name string) bool { return !x.isCreatedFile(real+"/"+name, path+"/"+name) })
}

// isScratch reports whether deleting a live entry undoes its making. It does not if the writer has
// merely come across it, as `rm -r` does, in a folder of sources: then it is someone's new file.
func (x edit) isScratch(t *target) bool {
	if !x.isCreated(&t.Entry) {
		return false
	}
	made := x.created[t.DiskPath()]
	folder, real := t.parent.path, t.parent.DiskPath()
	for x.created[real].maker != nil {
		folder, real = filepath.Dir(folder), filepath.Dir(real)
	}
	listedFolder, listedModules := x.listedSince(made.time, folder)
	// An editor lists the folder in which it keeps its swap file.
	return !listedFolder || made.maker == x.Writer && !listedModules
}

func (x edit) deleteScratch(t *target) error {
	if err := x.keep(t.DiskPath(), t); err != nil {
		return err
	}
	if t.IsDir() {
		x.forgetCreated(t.DiskPath())
	}
	delete(x.created, t.DiskPath())
	return nofollow.RemoveAll(t.DiskPath())
}

// reportStray warns of a write that lands in a layer, where its writer would expect the sources.
func (f *FS) reportStray(p *place) {
	inLiveDirectory := p.origin == layout.Live && !paths.Holds("node_modules", p.part.Path)
	if inLiveDirectory || p.presence == isRemoved && p.lower.Origin() == layout.Live {
		f.Report(fmt.Sprintf("what is written to %s stays out of the sources, since a source was moved or a folder deleted on the way there; "+
			"`pnpmount changes` lists it. Make such changes in the package's own folder", p.path))
	}
}
