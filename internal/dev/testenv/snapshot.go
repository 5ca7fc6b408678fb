package testenv

import (
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
)

// Snapshot describes a tree: by relative path, each entry's mode and its content's hash or its
// link's target. It leaves out times, which change without anything being lost.
type Snapshot map[string]string

// TakeSnapshot describes the tree under dir. It leaves out entries whose name or relative path
// is among skip, with all that they hold.
func TakeSnapshot(t TB, dir string, skip ...string) Snapshot {
	t.Helper()
	tree, snapshot := os.DirFS(dir), Snapshot{}
	Must(t, fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if !slices.Contains(skip, name) && !slices.Contains(skip, path.Base(name)) {
			snapshot[name], err = describe(tree, name, entry)
		} else if entry.IsDir() {
			return fs.SkipDir
		}
		return err
	}))
	return snapshot
}

func describe(tree fs.FS, name string, entry fs.DirEntry) (string, error) {
	info, err := entry.Info()
	if err != nil {
		return "", err
	}
	switch info.Mode().Type() {
	case fs.ModeSymlink:
		target, err := fs.ReadLink(tree, name)
		return "link to " + target, err
	case 0:
		file, err := tree.Open(name)
		if err != nil {
			return "", err
		}
		defer file.Close()
		hash := sha256.New()
		size, err := io.Copy(hash, file)
		return fmt.Sprintf("%v, %d bytes, %.8x", info.Mode(), size, hash.Sum(nil)), err
	default:
		return info.Mode().String(), nil
	}
}

// Changes lists, by path, how a later snapshot differs. It is empty if they are the same.
func (s Snapshot) Changes(later Snapshot) []string {
	var changes []string
	for name, was := range s {
		if now, ok := later[name]; !ok {
			changes = append(changes, name+": removed")
		} else if now != was {
			changes = append(changes, fmt.Sprintf("%s: was %s; is %s", name, was, now))
		}
	}
	for name := range later {
		if _, ok := s[name]; !ok {
			changes = append(changes, name+": added")
		}
	}
	slices.Sort(changes)
	return changes
}
