package overlay

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/internal/yarn/yarnlock"
	"pnpmount/layout"
)

// RebuildWarnings tells of each unplugged package in which an edit hides a later file, such as one from
// `yarn rebuild`. Either may be the one that is wanted, so only the user can choose.
func (f *FS) RebuildWarnings() (warnings []string) {
	for _, key := range f.Store().Keys() {
		homes := f.Tree().PathsOf(key)
		if kindOf(key) != packageLayer || len(homes) == 0 {
			continue
		}
		home, err := f.locate(homes[0])
		if err != nil || home.presence != inTree || home.origin != layout.Unplugged {
			continue
		}
		if file := firstOutdone(f.Store().Layer(key), home.lower.DiskPath()); file != "" {
			name, _ := yarnlock.Split(key)
			warnings = append(warnings, fmt.Sprintf("an edit of %s hides the file that has been built since; to use that, run: pnpmount reset %s",
				paths.Join(homes[0], file), printable.Word(name)))
		}
	}
	return warnings
}

// firstOutdone returns the path in a layer of a file that was written before the one beneath it, or "".
func firstOutdone(layer, unplugged string) (found string) {
	_ = filepath.WalkDir(layer, func(path string, d fs.DirEntry, err error) error {
		if err != nil || !d.Type().IsRegular() {
			return nil
		}
		rel, _ := paths.Below(layer, path)
		built, err := os.Lstat(paths.Join(unplugged, rel))
		if err != nil {
			return nil
		}
		if edit, err := nofollow.Lstat(path); err == nil && built.ModTime().After(fileattr.FromStat("", &edit).Ctime) {
			found = rel
			return fs.SkipAll
		}
		return nil
	})
	return found
}
