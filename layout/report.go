package layout

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/pnp"
)

func (t *Tree) warn(format string, args ...any) {
	t.warnings = append(t.warnings, fmt.Sprintf(format, args...))
}

// conditions returns the platforms that Yarn installs a package on, or "" for all.
func (t *Tree) conditions(l pnp.Locator) string {
	entry, _ := t.lockfile().Entry(l.Devirtualize().String())
	return entry.Conditions
}

// checkZips finds what a stat can. Other damage shows when a zip is first used.
func (t *Tree) checkZips() error {
	// No package fits in so few bytes, but a Git LFS pointer does.
	const suspiciousSize = 200
	var missing []string
	seen := map[string]bool{}
	for _, inst := range t.graph.instances {
		s := inst.source
		if s.origin != Zipped || s.lost != nil || seen[s.path] {
			continue
		}
		seen[s.path] = true
		if s.zipSize < 0 {
			missing = append(missing, s.path)
		} else if s.zipSize < suspiciousSize {
			if _, err := s.top(); err != nil {
				t.warn("%s", err)
			}
		}
	}
	if len(missing) == 0 {
		return nil
	}
	cache := filepath.Dir(missing[0])
	if _, err := os.Stat(cache); len(missing) == len(seen) && (err != nil || len(missing) > 1) {
		return fmt.Errorf("%w: %s holds none of the project's zips; run `yarn install` in %s", ErrNoCache, cache, t.manifest.Dir())
	}
	t.warn("reading these packages will fail, since their zips are missing: %s; run `yarn install`", abridge(missing))
	return nil
}

func abridge(items []string) string {
	const shown = 5
	return printable.Abridge(items, shown)
}

// Exposed returns the real paths outside the project that the tree shows. Zips in the form of
// Yarn's cache are left out.
func (t *Tree) Exposed() []string {
	var exposed []string
	for _, inst := range t.graph.instances {
		s := inst.source
		isCache := s.origin == Zipped && paths.Holds(paths.Join(modulesName, s.locator.Name), s.inner)
		if !isCache && s.lost == nil && !paths.Holds(t.manifest.Dir(), s.path) {
			exposed = append(exposed, s.path)
		}
	}
	slices.Sort(exposed)
	return slices.Compact(exposed)
}

// Sources returns the real paths that the packages are read from: zips and folders.
func (t *Tree) Sources() []string {
	sources := make([]string, len(t.graph.instances))
	for i, inst := range t.graph.instances {
		sources[i] = inst.source.path
	}
	slices.Sort(sources)
	return slices.Compact(sources)
}
