package layout

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"

	"pnpmount/archive"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/yarn"
	"pnpmount/internal/yarn/packagejson"
	"pnpmount/pnp"
)

// A source is where a package's files are. Its virtual instances share one.
type source struct {
	tree    *Tree
	locator pnp.Locator // never virtual
	origin  Origin      // Zipped, Unplugged or Live
	path    string      // the zip, or the folder without symlinks
	inner   string      // the package's folder in the zip
	zipSize int64       // -1 if the zip is missing
	// lost is set for a missing folder that keeps its place. It counts as a zip that cannot be read.
	lost error
	// direct is set if a workspace depends on it, so that its commands matter most.
	direct bool
	// leftToNode is set if its real node_modules is in use, and so is shown and not planned.
	leftToNode bool
	homes      int

	commands atomic.Pointer[commandSet]
	public   func() bool
	bundles  func() map[string]bool
}

// newSource fails if the package's folder is missing. A missing zip is no failure: the package
// keeps its place, so that no other version is found instead, and works once the zip is back.
func newSource(t *Tree, p *pnp.Package, zips *zipSearch) (*source, error) {
	s := &source{tree: t, locator: p.Locator.Devirtualize(), origin: Unplugged}
	s.public = sync.OnceValue(func() bool { return reachableByAll(s.path) })
	s.bundles = sync.OnceValue(s.readBundles)
	if zip := zips.find(p); zip.path != "" {
		s.origin, s.path, s.inner, s.zipSize = Zipped, zip.path, zip.inner, zip.size
		return s, nil
	}
	location := pnp.ResolveVirtual(p.Location)
	if p.LinkType == pnp.Soft {
		s.origin = Live
	}
	if t.isInMount(location) {
		return nil, errors.New("it lies in a mount of pnpmount's")
	}
	if s.origin == Live && t.isLeftToNode(location) {
		s.leftToNode = true
		delete(t.hidden, paths.Join(location, modulesName))
	}
	var err error
	s.path, err = filepath.EvalSymlinks(location)
	return s, err
}

func (s *source) fullPath() string { return paths.Join(s.path, s.inner) }

// top returns a zipped package's folder.
func (s *source) top() (archive.Entry, error) {
	if s.lost != nil {
		return archive.Entry{}, s.lost
	}
	zip, err := s.tree.zips.Open(s.path)
	if err != nil {
		return archive.Entry{}, s.unreadable(err)
	}
	top, ok, err := zip.Root().Lookup(s.inner)
	if err == nil && (!ok || !top.Mode().IsDir()) {
		err = fmt.Errorf("%s: %w: it holds no folder %s", s.path, archive.ErrDamaged, s.inner)
	}
	if err != nil {
		s.tree.zips.Forget(s.path)
		return archive.Entry{}, s.unreadable(err)
	}
	return top, nil
}

// unreadable drops the cause's errno: a missing zip must not read as a missing file, or Node would
// go on to another version of the package.
func (s *source) unreadable(cause error) error {
	if _, done := errors.AsType[*unreadableError](cause); done {
		return cause
	}
	fault := yarn.ZipFault{
		Location: s.fullPath(), Cause: cause,
		IsOverLimit: errors.Is(cause, archive.ErrLimit), IsDamaged: errors.Is(cause, archive.ErrDamaged),
	}
	return &unreadableError{fmt.Sprintf("cannot read %s: %s; %s", s.locator, cause, fault.Cure())}
}

type unreadableError struct{ message string }

func (e *unreadableError) Error() string { return e.message }
func (e *unreadableError) Unwrap() error { return syscall.EIO }

// readManifest returns the package's package.json, which is empty if it has none.
func (s *source) readManifest() (*packagejson.File, error) {
	if s.origin != Zipped {
		file, err := packagejson.Read(s.path + "/package.json")
		if errors.Is(err, fs.ErrNotExist) {
			return &packagejson.File{}, nil
		}
		return file, err
	}
	top, err := s.top()
	if err != nil {
		return nil, err
	}
	entry, ok, err := top.Lookup("package.json")
	if err != nil || !ok {
		return &packagejson.File{}, err
	}
	if !entry.Mode().IsRegular() || entry.Size() > packagejson.MaxSize {
		return &packagejson.File{}, nil
	}
	data, err := entry.ReadAll()
	if err != nil {
		return nil, err
	}
	file, err := packagejson.Parse(data)
	if err != nil {
		// Yarn installed it, so this is for the package's users to complain of.
		return &packagejson.File{}, nil
	}
	return file, nil
}

// readBundles returns the packages in the source's own node_modules. Hardly any zip has some, and
// finding that out must not delay a mount.
func (s *source) readBundles() map[string]bool {
	if s.origin == Zipped && s.inner != "" && !archive.Mentions(s.path, "/"+modulesName) {
		return map[string]bool{}
	}
	return packagesIn(s.names)
}

// names lists a folder of the package as it is in the source, or nothing if it cannot.
func (s *source) names(rel string) []string {
	if s.origin != Zipped {
		return diskNames(paths.Join(s.path, rel))
	}
	top, err := s.top()
	if err != nil {
		return nil
	}
	dir, ok, _ := top.Lookup(rel)
	if !ok {
		return nil
	}
	entries, _ := dir.List()
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = e.Name()
	}
	return names
}

func diskNames(dir string) []string {
	entries, _ := os.ReadDir(dir)
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = e.Name()
	}
	return names
}

// reachableByAll reports whether any user may read path. It denies what only a group may do.
func reachableByAll(path string) bool {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return false
	}
	for ; ; path = filepath.Dir(path) {
		info, err := os.Stat(path)
		if err != nil {
			return false
		}
		need := fs.FileMode(0o044)
		if info.IsDir() {
			need = 0o011
		}
		if info.Mode()&need != need {
			return false
		}
		if path == "/" {
			return true
		}
	}
}
