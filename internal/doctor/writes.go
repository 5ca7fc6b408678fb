package doctor

import (
	"errors"
	"maps"
	"slices"
	"syscall"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/project"
	"pnpmount/internal/yarn/yarnlock"
	"pnpmount/layout"
)

// checkWrites names the packages that lack files, or whose builds are hidden. Both outlast installs,
// and may have been meant, so they are only warnings.
func (p *subject) checkWrites(c check) {
	store, err := state.Open(p.Dir(), true)
	if err != nil {
		c.add(Problem, "%v", err)
		return
	}
	if len(store.Keys()) == 0 {
		return
	}
	files, err := project.Files(p.Manifest, layout.Options{})
	if err != nil {
		return // Another check tells why there is no tree.
	}
	for _, warning := range files.RebuildWarnings() {
		c.add(Warning, "%s", warning)
	}
	changes, err := files.Changes()
	if err != nil && !errors.Is(err, syscall.EIO) {
		c.add(Problem, "%v; check the permissions of %s", err, store.Dir())
	}
	deleted := map[string][]string{}
	for _, change := range changes {
		if change.Kind == "deleted" {
			deleted[change.Package] = append(deleted[change.Package], change.Path)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(deleted)) {
		name, _ := yarnlock.Split(key)
		c.add(Warning, "%s lacks %s, such as %s, perhaps after an interrupted `rm -rf`; `pnpmount changes` lists them, and `pnpmount reset %s` makes it pristine",
			name, printable.Count(len(deleted[key]), "deleted file"), deleted[key][0], printable.Word(name))
	}
}
