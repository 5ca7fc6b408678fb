// Package state keeps what users write into node_modules. It is their data, so the format below
// must stay readable:
//
//	.yarn/pnpmount/
//	  version              "1"
//	  .gitignore           "*"
//	  layers/NAME/about    the layer's key: a package's locator, or the path of a node_modules
//	  layers/NAME/files/   what was written there; a symlink to [Whiteout] marks a deletion
//	  kept/NAME/content    a file that a write took from a source folder, or edits that were removed
//	  kept/NAME/about      a [Kept], as JSON. NAME is the time, the size and a hash of the path
//	  lock                 held, with flock, by whoever changes layers
//	  tmp/                 unfinished copies, which count for nothing
//	  notices/             always empty; mounts watch it to learn of each other's changes
//	  locks/               empty files that stand for zipped ones when those are locked
//
// Nothing is created before the first write. No path in the folder is followed through a symlink,
// since a repository can bring one along.
package state

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/nofollow"
	"pnpmount/internal/sys/userdir"
	"pnpmount/internal/yarn"
)

const (
	formatVersion = "1"
	// Whiteout is the target of a symlink that marks a deletion.
	Whiteout = "/.pnpmount-deleted"
)

var subfolders = []string{"layers", "tmp", "notices", "locks"}

// ErrUnusable reports a state folder that this release must leave alone.
var ErrUnusable = errors.New("unusable state folder")

// A Store is one project's state folder. It is safe for concurrent use, also by many processes.
type Store struct {
	dir      string
	external bool
	layers   atomic.Pointer[map[string]string] // from key to the folder "files"
	scanning sync.Mutex                        // orders the updates of layers

	mu      sync.Mutex // with the flock, guards the folder and the fields below
	swept   bool
	scratch int
	// These tell when the kept copies are next held against their bounds.
	keptCount     int
	unprunedBytes int64
}

// Open finds a project's state. If the project cannot be written to, it is in the user's own
// folder, unless forReading is set and the project has some.
func Open(project string, forReading bool) (*Store, error) {
	parent := filepath.Join(project, yarn.Folder)
	if physical, err := filepath.EvalSymlinks(parent); err == nil {
		parent = physical
	}
	s := &Store{dir: filepath.Join(parent, "pnpmount")}
	if err := s.checkVersion(); errors.Is(err, ErrUnusable) {
		return nil, err
	}
	_, missing := os.Lstat(s.dir)
	usable := isWritable(s.dir) || forReading && (missing != nil || unix.Access(s.dir, unix.R_OK|unix.X_OK) == nil)
	if external, exists := externalDir(project); exists && (missing != nil || !usable) {
		s.dir, s.external = external, true
	} else if !usable {
		home, err := userdir.Ensure("")
		if err != nil {
			return nil, err
		}
		s.dir, s.external = filepath.Join(home, externalName(project)), true
	}
	if err := s.checkVersion(); err != nil {
		return nil, err
	}
	s.Rescan()
	return s, nil
}

// isWritable also holds for a folder that could be made.
func isWritable(dir string) bool {
	for {
		err := unix.Access(dir, unix.W_OK|unix.X_OK)
		if !errors.Is(err, unix.ENOENT) || dir == "/" {
			return err == nil
		}
		dir = filepath.Dir(dir)
	}
}

func externalName(project string) string {
	return "project-" + folderName(filepath.Base(project), project)
}

func externalDir(project string) (string, bool) {
	for _, home := range userdir.Candidates() {
		if _, err := os.Lstat(filepath.Join(home, externalName(project))); err != nil {
			continue
		}
		if home, err := userdir.Check(home); err == nil {
			return filepath.Join(home, externalName(project)), true
		}
	}
	return "", false
}

// folderName is readable, and unique by the hash of identity.
func folderName(readable, identity string) string {
	readable = strings.Map(func(r rune) rune {
		if r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' || r == '.' || r == '_' {
			return r
		}
		return '-'
	}, strings.TrimLeft(readable, "./@"))
	sum := sha256.Sum256([]byte(identity))
	return fmt.Sprintf("%.60s-%x", readable, sum[:8])
}

// Dir returns the state folder, which need not exist yet.
func (s *Store) Dir() string { return s.dir }

// IsExternal reports whether the folder lies outside the project.
func (s *Store) IsExternal() bool { return s.external }

func (s *Store) checkVersion() error {
	st, err := nofollow.Lstat(s.dir)
	if err != nil {
		return nil // It does not exist yet, or the first write will tell what is wrong.
	}
	if st.Mode&unix.S_IFMT != unix.S_IFDIR {
		return fmt.Errorf("%w: %s is not a folder; move it away", ErrUnusable, s.dir)
	}
	version, err := readSmall(s.dir + "/version")
	if errors.Is(err, unix.ENOENT) {
		// The version is written before any layer, so a folder with other content is not ours.
		names, _ := nofollow.List(s.dir)
		for _, name := range names {
			if name != ".gitignore" && name != "version" && !strings.HasPrefix(name, "version.") && !s.hasVersion() {
				return fmt.Errorf("%w: %s has no version file; move it away to start afresh", ErrUnusable, s.dir)
			}
		}
		return nil
	}
	version = strings.TrimSpace(version)
	isUnknown := err == nil && version != formatVersion
	if isUnknown || nofollow.IsAbsent(err) {
		return fmt.Errorf("%w: %s has format version %.20q, and this pnpmount knows only %s; upgrade pnpmount, or move the folder away",
			ErrUnusable, s.dir, version, formatVersion)
	}
	return err
}

func (s *Store) hasVersion() bool {
	_, err := nofollow.Lstat(s.dir + "/version")
	return err == nil
}

func (s *Store) create() error {
	for _, dir := range []string{filepath.Dir(s.dir), s.dir} {
		perm := uint32(0o700)
		if dir != s.dir {
			perm = 0o755
		}
		if err := nofollow.Mkdir(dir, perm); err != nil && !errors.Is(err, unix.EEXIST) {
			return err
		}
	}
	if err := s.checkVersion(); err != nil {
		return err
	}
	if err := writeSmall(s.dir+"/.gitignore", "*\n"); err != nil {
		return err
	}
	// By rename, so that another process never reads half of it.
	draft := s.dir + "/version." + strconv.Itoa(os.Getpid())
	if err := writeSmall(draft, formatVersion+"\n"); err != nil {
		_ = nofollow.Unlink(draft)
		return err
	}
	if err := nofollow.Rename(draft, s.dir+"/version"); err != nil {
		return err
	}
	for _, name := range subfolders {
		if err := nofollow.Mkdir(s.dir+"/"+name, 0o700); err != nil && !errors.Is(err, unix.EEXIST) {
			return err
		}
	}
	return writeSmall(s.dir+"/lock", "")
}

func readSmall(path string) (string, error) {
	f, err := nofollow.Open(path, unix.O_RDONLY, 0)
	if err != nil {
		return "", err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, 1<<16))
	return string(data), err
}

func writeSmall(path, content string) error {
	f, err := nofollow.Open(path, unix.O_WRONLY|unix.O_CREAT|unix.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if _, err = f.WriteString(content); err == nil && content != "" {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}
