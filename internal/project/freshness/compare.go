package freshness

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/internal/yarn/packagejson"
	"pnpmount/internal/yarn/yarnlock"
	"pnpmount/pnp"
)

// A comparison holds the manifest against the files that it was made from.
type comparison struct {
	Install
	differences []Difference
	// resolved gives the lockfile's resolution for a name and a plain range.
	resolved map[[2]string]string
	// overridden holds the names that the resolutions field may redirect.
	overridden map[string]bool
	// partial holds what `yarn workspaces focus` may have left out on purpose.
	partial map[pnp.Locator]bool
	said    map[string]bool
}

// Compare goes by content, because a checkout or a copy gives files any times at all. Without a whole
// lockfile it finds only dependencies and workspaces that are missing.
func (i Install) Compare() []Difference {
	if i.Lock.IsPartial() {
		i.Lock = nil
	}
	c := &comparison{Install: i, resolved: map[[2]string]string{}, overridden: map[string]bool{}, partial: map[pnp.Locator]bool{}, said: map[string]bool{}}
	if c.Lock != nil {
		c.indexDescriptors()
	}
	files := map[string]*packagejson.File{}
	for _, l := range c.Workspaces() {
		if file := c.workspace(c.Package(l)); file != nil {
			files[c.Package(l).Location] = file
		}
	}
	if !c.IsPnpm {
		c.compareWorkspaces(files)
	}
	if c.Lock != nil {
		for _, instance := range c.Instances {
			c.againstLockfile(instance)
		}
	}
	return c.differences
}

func (c *comparison) add(kind Kind, format string, args ...any) {
	c.differences = append(c.differences, Difference{kind, fmt.Sprintf(format, args...)})
}

// stale reports a difference once, although each virtual instance shows it.
func (c *comparison) stale(format string, args ...any) {
	if message := fmt.Sprintf(format, args...); !c.said[message] {
		c.said[message] = true
		c.add(Outdated, "%s; run %s", message, c.Command)
	}
}

func name(l pnp.Locator) string { return yarnlock.Abridge(l.Devirtualize().String()) }

// plain drops what Yarn adds to a range when it records it.
func plain(versions string) string {
	versions, _, _ = strings.Cut(strings.TrimPrefix(versions, "npm:"), "::")
	if versions == "" {
		return "*"
	}
	return versions
}

// isPlainRange holds for versions and tags. Yarn may record a protocol, a path or a repository in
// another spelling.
func isPlainRange(versions string) bool {
	return !strings.ContainsAny(versions, ":/") && !strings.HasSuffix(versions, ".tgz") && !strings.HasSuffix(versions, ".tar.gz")
}

func (c *comparison) indexDescriptors() {
	for _, entry := range c.Lock.Entries() {
		for _, descriptor := range entry.Descriptors() {
			name, versions := yarnlock.Split(descriptor)
			key := [2]string{name, plain(versions)}
			// A range with parameters means something else to each dependent.
			if c.resolved[key] = entry.Resolution; strings.Contains(versions, "::") {
				c.resolved[key] = ""
			}
		}
	}
}

// workspace returns its package.json, if that can be read.
func (c *comparison) workspace(w *pnp.Package) *packagejson.File {
	path := filepath.Join(w.Location, "package.json")
	file, err := packagejson.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		c.stale("the install has the workspace %s, but %s is gone", w.Locator.Name, path)
		return nil
	} else if err != nil {
		c.add(Unreadable, "%v; correct the file and run %s", err, c.Command)
		return nil
	}
	if !c.IsPnpm && file.Name != "" && file.Name != w.Locator.Name {
		c.stale("%s names the workspace %s, but the install still calls it %s", path, file.Name, w.Locator.Name)
	}
	if w.Location == c.Dir() {
		c.resolutions(path, file.Resolutions)
	}
	c.partial[w.Locator] = c.isFocusedAway(w, file)
	if c.partial[w.Locator] {
		c.add(Partial, "%s is installed in part, as after `yarn workspaces focus`; run %s if you need all of it", w.Locator.Name, c.Command)
	}

	declared := map[string][]string{}
	for _, field := range []map[string]string{file.Dependencies, file.OptionalDependencies, file.DevDependencies} {
		for name, versions := range field {
			declared[name] = append(declared[name], plain(versions))
		}
	}
	if entry, ok := c.Lock.Entry(w.Locator.String()); ok {
		c.compareRanges(path, declared, entry)
		c.comparePeers(path, file, entry)
		return file
	}
	for _, name := range slices.Sorted(maps.Keys(declared)) {
		if _, ok := w.Dependency(name); !ok && !c.partial[w.Locator] {
			c.stale("%s asks for %s, which the install lacks", path, name)
		}
	}
	return file
}

// isFocusedAway reports whether a workspace has none of its dependencies, or none of
// its devDependencies, while the project is otherwise installed.
func (c *comparison) isFocusedAway(w *pnp.Package, file *packagejson.File) bool {
	count := func(fields ...map[string]string) (present, absent int) {
		for _, field := range fields {
			for name := range field {
				if _, ok := w.Dependency(name); ok {
					present++
				} else {
					absent++
				}
			}
		}
		return present, absent
	}
	onlyDev := maps.Clone(file.DevDependencies)
	maps.DeleteFunc(onlyDev, func(name, _ string) bool { return file.Dependencies[name] != "" })
	present, absent := count(file.Dependencies, file.OptionalDependencies)
	devPresent, devAbsent := count(onlyDev)
	if absent > 0 {
		return present+devPresent == 0 && len(c.Workspaces()) > 1
	}
	return devAbsent > 0 && devPresent == 0
}

func (c *comparison) compareRanges(path string, declared map[string][]string, entry yarnlock.Entry) {
	locked := entry.Dependencies()
	for _, name := range slices.Sorted(maps.Keys(declared)) {
		if versions, ok := locked[name]; !ok {
			c.stale("%s asks for %s, which yarn.lock lacks", path, name)
		} else if !slices.Contains(declared[name], plain(versions)) {
			c.stale("%s asks for %s@%s, but the last install was for %s", path, name, declared[name][len(declared[name])-1], plain(versions))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(locked)) {
		if declared[name] == nil {
			c.stale("%s no longer asks for %s, which yarn.lock still has", path, name)
		}
	}
}

func (c *comparison) comparePeers(path string, file *packagejson.File, entry yarnlock.Entry) {
	locked := entry.PeerDependencies()
	if !slices.Equal(slices.Sorted(maps.Keys(locked)), slices.Sorted(maps.Keys(file.PeerDependencies))) {
		c.stale("the peerDependencies of %s are not those in yarn.lock", path)
	}
}

// resolutions checks the patterns that name no range. The others may match nothing.
func (c *comparison) resolutions(path string, patterns map[string]string) {
	patternsFor := map[string]int{}
	for pattern := range patterns {
		patternsFor[lastName(pattern)]++
	}
	for _, pattern := range slices.Sorted(maps.Keys(patterns)) {
		target := lastName(pattern)
		c.overridden[target] = true
		versions := plain(patterns[pattern])
		_, locked := c.resolved[[2]string{target, versions}]
		// Of several patterns for one name, an earlier one may hide this.
		if locked || c.Lock == nil || !isPlainRange(versions) || patternsFor[target] > 1 {
			continue
		}
		if slices.ContainsFunc(c.Instances, func(p *pnp.Package) bool {
			d, _ := p.Dependency(target)
			isMeant := pattern == target || pattern == p.Locator.Name+"/"+target && !slices.Contains(p.Peers, target)
			return isMeant && d.Target.Name == target && strings.HasPrefix(d.Target.Devirtualize().Reference, "npm:")
		}) {
			c.stale("%s resolves %s to %s, which yarn.lock lacks", path, target, patterns[pattern])
		}
	}
}

// lastName returns the dependency in a pattern such as "parent/@scope/name@range".
func lastName(pattern string) string {
	parts := strings.Split(pattern, "/")
	last := parts[len(parts)-1]
	if len(parts) > 1 && strings.HasPrefix(parts[len(parts)-2], "@") {
		last = parts[len(parts)-2] + "/" + last
	}
	name, _ := yarnlock.Split(last)
	return name
}

func (c *comparison) againstLockfile(instance *pnp.Package) {
	l := instance.Locator.Devirtualize()
	entry, ok := c.Lock.Entry(l.String())
	if !ok {
		c.stale("the install has %s, which yarn.lock lacks", name(l))
		return
	}
	// A workspace's virtual instances may do without its devDependencies.
	mayLack := c.partial[l] || l != instance.Locator && strings.HasPrefix(l.Reference, "workspace:")
	locked := entry.Dependencies()
	for _, dependency := range slices.Sorted(maps.Keys(locked)) {
		d, ok := instance.Dependency(dependency)
		if !ok && !mayLack {
			c.stale("yarn.lock gives %s the dependency %s, which the install lacks", name(l), dependency)
		}
		versions, got := plain(locked[dependency]), d.Target.Devirtualize()
		want, isLocked := c.resolved[[2]string{dependency, versions}]
		// A peer comes from the dependent.
		if !ok || c.overridden[dependency] || slices.Contains(instance.Peers, dependency) {
			continue
		}
		isPatched := strings.HasPrefix(got.Reference, "patch:")
		// Yarn patches some packages unasked.
		isYarnsPatch := isPatched && strings.Contains(got.Reference, "builtin<")
		switch isOther := want != "" && want != got.String(); {
		case isPlainRange(versions) && (!isLocked || isOther && isPatched && !isYarnsPatch):
			c.stale("%s asks for %s@%s and has %s, as by a resolution that package.json no longer has", name(l), dependency, versions, name(got))
		case isOther && !isPatched:
			c.stale("yarn.lock gives %s the dependency %s, but the install gives it %s", name(l), want, name(got))
		}
	}
}
