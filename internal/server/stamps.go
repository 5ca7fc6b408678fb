package server

import (
	"path/filepath"
	"slices"
	"strings"
	"time"

	"pnpmount/internal/sys/watch"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
)

// stamps holds when each file that a plan rests on was last changed. A run must not get an old tree,
// and no event tells of a portal's package.json, nor of what another machine writes.
type stamps map[string]time.Time

// stampProject is called before the manifest is read.
func stampProject(dir string) stamps {
	s := stamps{}
	for _, name := range slices.Concat(yarn.Manifests, []string{yarn.Lockfile, yarn.Settings}) {
		s.add(filepath.Join(dir, name))
	}
	for _, name := range yarn.InstallRecords {
		s.add(filepath.Join(dir, yarn.Folder, name))
	}
	return s
}

// addFolders adds the packages that are not zipped, whose commands a tree reads only once.
func (s stamps) addFolders(tree *layout.Tree) {
	for _, source := range tree.Sources() {
		if !strings.HasSuffix(source, ".zip") {
			s.add(filepath.Join(source, "package.json"))
		}
	}
}

func (s stamps) add(file string) { s[file] = watch.ChangeTime(file) }

func (s stamps) areOld() bool {
	for file, changed := range s {
		if !watch.ChangeTime(file).Equal(changed) {
			return true
		}
	}
	return false
}
