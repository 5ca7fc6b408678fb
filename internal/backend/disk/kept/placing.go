package kept

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"pnpmount/internal/project/inplace"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/internal/yarn"
)

// Each node_modules has two entries of its own. Between them they tell who has been deleting:
//
//	                        markerFolder   markerFile
//	rm -rf node_modules/*   stays          stays
//	yarn install            stays          goes, among the first
//	rm -rf node_modules     goes           goes
const (
	// markerFolder also keeps Yarn from removing node_modules itself.
	markerFolder = inplace.DiskMarker
	// markerFile also makes git pass over the tree.
	markerFile = ".gitignore"
)

func isMarker(name string) bool { return name == markerFolder || name == markerFile }

func (t *Tree) shelf(name string) string   { return t.path("trees/" + digest(name)) }
func (t *Tree) placed(name string) string  { return filepath.Join(t.project, name) }
func (t *Tree) covered(name string) string { return t.shelf(name) + "/covered" }

// parked has the name by which tools that search a project know what to leave out.
func (t *Tree) parked(name string) string { return t.shelf(name) + "/" + yarn.Modules }

func (t *Tree) names() []string { return slices.Sorted(maps.Keys(t.index.Folders)) }

// Placed returns the real paths of the folders that are in the project.
func (t *Tree) Placed() (placed []string) {
	for _, name := range t.names() {
		if t.index.Folders[name].IsPlaced {
			placed = append(placed, t.placed(name))
		}
	}
	return placed
}

// isEmptiedByInstall reports whether Yarn has begun to delete in a folder.
func (s site) isEmptiedByInstall() bool {
	return !exists(s.root+"/"+markerFile) && exists(s.root+"/"+markerFolder)
}

func (s site) isMarked() bool {
	return exists(s.root+"/"+markerFile) && exists(s.root+"/"+markerFolder)
}

func (s site) mark() error {
	if s.isMarked() {
		return nil
	}
	if err := makeFolders(s.root, s.root+"/"+markerFolder); err != nil {
		return err
	}
	if err := writeNew(s.root+"/"+markerFile, []byte("*\n")); !errors.Is(err, unix.EEXIST) {
		return err
	}
	return nil
}

// Wiped returns the real paths of the folders in the project that `rm -rf` has taken.
func (t *Tree) Wiped() (wiped []string) {
	for _, name := range t.names() {
		if f := t.index.Folders[name]; f.IsPlaced && (f.WasWiped || !exists(t.placed(name)+"/"+markerFolder)) {
			wiped = append(wiped, t.placed(name))
		}
	}
	return wiped
}

// MarkWiped puts empty folders with markers in their place. An install that changes none of Yarn's
// files could show in no other way. isCalm is asked first, if there is anything to do.
func (t *Tree) MarkWiped(isCalm func() bool) error {
	for _, name := range t.names() {
		f, real := t.index.Folders[name], t.placed(name)
		if !f.IsPlaced || exists(real+"/"+markerFolder) || !exists(filepath.Dir(real)+"/package.json") || inplace.CheckFree(real) != nil || !isCalm() {
			continue
		}
		f.WasWiped = true
		if err := errors.Join(t.site(name).mark(), t.saveIndex()); err != nil {
			return err
		}
	}
	return nil
}

// CheckRoom tells why a folder of the tree could not be put at a real path.
func (t *Tree) CheckRoom(real string) error {
	if err := inplace.CheckFree(real); err != nil {
		return err
	}
	return inplace.CheckMovable(t.store.Dir(), real)
}

// Place renames the folders into the project. It goes on after a failure, and returns the first.
func (t *Tree) Place() (failure error) {
	var moving []string
	for _, name := range t.names() {
		if f := t.index.Folders[name]; !f.IsPlaced {
			st, _ := nofollow.Lstat(t.parked(name))
			f.IsPlaced, f.Inode = true, st.Ino
			moving = append(moving, name)
		}
	}
	if len(moving) == 0 {
		return nil
	}
	unrecorded := errors.Join(t.expose(), t.saveIndex())
	for _, name := range moving {
		err := unrecorded
		if err == nil {
			err = t.moveIn(name)
		}
		if t.index.Folders[name].IsPlaced = err == nil; failure == nil {
			failure = err
		}
	}
	return failure
}

func (t *Tree) moveIn(name string) error {
	real := t.placed(name)
	err := t.CheckRoom(real)
	if err == nil && exists(real) {
		err = t.cover(name)
	}
	if err == nil {
		err = nofollow.Rename(t.parked(name), real)
	}
	if err != nil {
		t.uncover(name)
	}
	if errors.Is(err, unix.EXDEV) || errors.Is(err, unix.EBUSY) {
		t.unmoved = append(t.unmoved, name)
		return inplace.OtherFilesystem(t.store.Dir(), real)
	}
	return err
}

// Renew has the folders written anew that [Tree.Place] could not rename, and reports whether there were
// any. A container cannot rename a folder that has come with its image, but it can one of its own.
func (t *Tree) Renew(ctx context.Context) (bool, error) {
	// Where it is the place that refuses, writing them again would be in vain.
	unmoved := slices.DeleteFunc(t.unmoved, func(name string) bool { return !t.acceptsFolders(name) })
	t.unmoved = nil
	if len(unmoved) == 0 {
		return false, nil
	}
	if err := t.GatherAll(ctx); err != nil {
		return false, err
	}
	for _, name := range unmoved {
		if err := t.discard(name); err != nil {
			return false, err
		}
	}
	return true, nil
}

// acceptsFolders tries the way into the project with an empty folder.
func (t *Tree) acceptsFolders(name string) bool {
	draft, real := t.draft(), t.placed(name)
	defer t.uncover(name)
	if nofollow.Mkdir(draft, 0o755) != nil || exists(real) && t.cover(name) != nil {
		return false
	}
	return nofollow.Rename(draft, real) == nil && nofollow.Rmdir(real) == nil
}

// cover sets aside a node_modules that holds only tools' dot-folders.
func (t *Tree) cover(name string) error {
	t.uncover(name)
	err := nofollow.Rename(t.placed(name), t.covered(name))
	if !errors.Is(err, unix.EXDEV) {
		return err
	}
	// A container cannot rename a folder that has come with its image.
	draft := t.draft()
	if err := os.CopyFS(draft, os.DirFS(t.placed(name))); err != nil {
		return err
	}
	if err := nofollow.Rename(draft, t.covered(name)); err != nil {
		return err
	}
	return nofollow.RemoveAll(t.placed(name))
}

// uncover lets what is in the project now win over what was set aside.
func (t *Tree) uncover(name string) { t.uncoverAt(name, t.placed(name)) }

func (t *Tree) uncoverAt(name, real string) {
	covered := t.covered(name)
	if !exists(covered) || nofollow.Rename(covered, real) == nil || !exists(real) {
		return
	}
	entries, _ := nofollow.List(covered)
	for _, entry := range entries {
		if !exists(real + "/" + entry) {
			_ = nofollow.Rename(covered+"/"+entry, real+"/"+entry)
		}
	}
	_ = nofollow.RemoveAll(covered)
}

// Park takes the folders out of the project, unless an installer has made them its own. It needs no
// room on the disk.
func (t *Tree) Park() (failure error) {
	if t.Installer() != "" {
		t.Abandon()
	}
	if len(t.Placed()) == 0 {
		return nil
	}
	for _, name := range t.names() {
		failure = errors.Join(failure, t.moveOut(name))
	}
	// Without this, the next process finds out by itself.
	_ = t.saveIndex()
	return failure
}

func (t *Tree) moveOut(name string) error {
	f, real := t.index.Folders[name], t.placed(name)
	if !f.IsPlaced {
		return nil
	}
	if !exists(filepath.Dir(real)) {
		// Whoever moves or deletes a workspace does not mean to reset the packages that it has.
		if real = t.findMoved(f); real == "" {
			t.forgetFolder(name)
			f.IsPlaced = false
			return nil
		}
		defer t.uncoverAt(name, real)
	}
	var err error
	switch now, statErr := lstat(real); {
	case statErr != nil || !now.IsDir():
		// Gathering an empty folder finds that all was removed.
		_ = nofollow.Mkdir(t.parked(name), 0o755)
	case !exists(t.shelf(name)):
		err = nofollow.RemoveAll(real)
	default:
		err = nofollow.Rename(real, t.parked(name))
	}
	if errors.Is(err, unix.EXDEV) {
		// It was left in a container's image, from where it cannot be renamed.
		if err = t.gatherSites(t.site(name)); err == nil {
			t.forgetFolder(name)
			err = nofollow.RemoveAll(real)
		}
	}
	if err != nil {
		return fmt.Errorf("cannot take %s out of the project: %w; delete it", real, err)
	}
	f.IsPlaced = false
	t.uncover(name)
	return nil
}

// findMoved returns where in the project a folder has gone with its workspace, or "".
func (t *Tree) findMoved(f *folder) string {
	const maxDepth = 4
	level := []string{t.project}
	for range maxDepth {
		var next []string
		for _, dir := range level {
			entries, _ := os.ReadDir(dir)
			for _, e := range entries {
				if e.IsDir() && e.Name()[0] != '.' && e.Name() != yarn.Modules {
					next = append(next, dir+"/"+e.Name())
				}
			}
		}
		for _, dir := range next {
			real := dir + "/" + yarn.Modules
			if now, err := lstat(real); err == nil && now.ID.Number == f.Inode && exists(real+"/"+markerFolder) {
				return real
			}
		}
		level = next
	}
	return ""
}

// Installer returns the real path of a file by which another installer has shown itself in the tree,
// or "".
func (t *Tree) Installer() string {
	for _, real := range t.Placed() {
		for _, name := range yarn.InstallersOwn {
			if exists(real + "/" + name) {
				return real + "/" + name
			}
		}
	}
	return ""
}

// Abandon leaves the folders in the project to the installer that has taken them over. What that has
// done there is nobody's edit.
func (t *Tree) Abandon() {
	for _, name := range t.names() {
		if f := t.index.Folders[name]; f.IsPlaced {
			t.forgetFolder(name)
			_ = nofollow.Rmdir(t.placed(name) + "/" + markerFolder)
			_ = nofollow.Unlink(t.placed(name) + "/" + markerFile)
			f.IsPlaced = false
			t.uncover(name)
		}
	}
	t.forgetRemovals()
	_ = t.saveIndex()
}

// forgetFolder has a folder written anew, without a look at what is there.
func (t *Tree) forgetFolder(name string) {
	t.spoil()
	unit{site: t.site(name)}.forget()
}

// discard deletes a folder that is not in the project.
func (t *Tree) discard(name string) error {
	t.forgetFolder(name)
	t.uncover(name)
	if err := nofollow.RemoveAll(t.shelf(name)); err != nil {
		return err
	}
	delete(t.index.Folders, name)
	return nil
}

// recover clears up after a process that was killed.
func (t *Tree) recover() error {
	drafts, _ := nofollow.List(t.path("tmp"))
	for _, draft := range drafts {
		_ = nofollow.RemoveAll(t.path("tmp/" + draft))
	}
	// A repository can bring a state folder along.
	maps.DeleteFunc(t.index.Folders, func(name string, f *folder) bool { return f == nil || filepath.Base(name) != yarn.Modules })
	known := map[string]bool{}
	for name, f := range t.index.Folders {
		known[digest(name)] = true
		isParked := exists(t.parked(name))
		f.IsPlaced = f.IsPlaced && !isParked && t.isOwn(name)
		if !f.IsPlaced {
			t.uncover(name)
		}
		if !f.IsPlaced && !isParked {
			// Whoever has deleted it has tidied up, and did not mean to reset its packages.
			t.forgetFolder(name)
		}
	}
	shelves, _ := nofollow.List(t.path("trees"))
	for _, shelf := range shelves {
		if !known[shelf] {
			t.spoil()
			_ = nofollow.RemoveAll(t.path("trees/" + shelf))
		}
	}
	return t.Park()
}

// isOwn reports whether the node_modules in the project is the one that was put there.
func (t *Tree) isOwn(name string) bool {
	real := t.placed(name)
	if exists(real+"/"+markerFolder) || !exists(filepath.Dir(real)) {
		return true
	}
	// A disk gives the number of a deleted folder to the next one.
	now, err := lstat(real)
	text, _ := fs.ReadFile(os.DirFS(real), markerFile)
	return err == nil && now.ID.Number == t.index.Folders[name].Inode && string(text) == "*\n"
}
