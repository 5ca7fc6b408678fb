package testenv

import (
	"crypto/sha512"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
)

// writeGraph writes the lockfile and the manifest of fabricated packages.
func (p *Project) writeGraph(t TB, packages []Package) {
	t.Helper()
	var lockfile strings.Builder
	lockfile.WriteString("__metadata:\n  version: 10\n  cacheKey: 10c0\n")
	for _, pkg := range packages {
		p.writeLockEntry(&lockfile, pkg)
	}
	WriteFile(t, p.Path("yarn.lock"), lockfile.String())
	WriteFile(t, p.Path(".pnp.data.json"), manifest(packages))
}

func (p *Project) writeLockEntry(lockfile *strings.Builder, pkg Package) {
	resolution := quote(pkg.Name + "@" + pkg.reference())
	fmt.Fprintf(lockfile, "\n%s:\n  version: %s\n  resolution: %[1]s\n", resolution, pkg.version())
	dependencies, peers := map[string]string{}, map[string]string{}
	for _, dependency := range pkg.edges() {
		if dependency.reference == "" {
			peers[dependency.name] = dependency.versionRange()
		} else {
			dependencies[dependency.name] = dependency.versionRange()
		}
	}
	writeLockSection(lockfile, "dependencies", dependencies)
	writeLockSection(lockfile, "peerDependencies", peers)
	writeLockSection(lockfile, "bin", pkg.Bin)
	if zip, err := os.ReadFile(p.Zip(pkg)); err == nil {
		fmt.Fprintf(lockfile, "  checksum: 10c0/%x\n", sha512.Sum512(zip))
	}
	fmt.Fprintf(lockfile, "  languageName: node\n  linkType: %s\n", strings.ToLower(pkg.linkType()))
}

func writeLockSection(lockfile *strings.Builder, title string, section map[string]string) {
	if len(section) > 0 {
		fmt.Fprintf(lockfile, "  %s:\n", title)
	}
	for _, key := range slices.Sorted(maps.Keys(section)) {
		fmt.Fprintf(lockfile, "    %s: %s\n", quote(key), quote(section[key]))
	}
}

// manifest is written as text, because its lists mix strings, nulls and objects.
func manifest(packages []Package) string {
	var topLevel string
	var roots, excluded, names []string
	instances := map[string][]string{}
	for _, pkg := range packages {
		name, reference := quote(pkg.Name), quote(pkg.reference())
		if pkg.isRoot() {
			topLevel = fmt.Sprintf("[null, [[null, %s]]]", pkg.information())
		}
		if pkg.Workspace != "" {
			roots = append(roots, fmt.Sprintf(`{"name": %s, "reference": %s}`, name, reference))
			excluded = append(excluded, fmt.Sprintf("[%s, [%s]]", name, reference))
		}
		if instances[name] == nil {
			names = append(names, name)
		}
		instances[name] = append(instances[name], fmt.Sprintf("[%s, %s]", reference, pkg.information()))
	}
	registry := []string{topLevel}
	for _, name := range names {
		registry = append(registry, fmt.Sprintf("[%s, [%s]]", name, strings.Join(instances[name], ", ")))
	}
	return fmt.Sprintf(`{
  "__info": [],
  "dependencyTreeRoots": [%s],
  "enableTopLevelFallback": true,
  "ignorePatternData": null,
  "pnpZipBackend": "libzip",
  "fallbackExclusionList": [%s],
  "fallbackPool": [],
  "packageRegistryData": [
    %s
  ]
}
`, strings.Join(roots, ", "), strings.Join(excluded, ", "), strings.Join(registry, ",\n    "))
}

func (pkg Package) information() string {
	edges := pkg.edges()
	if _, shadowed := pkg.Dependencies[pkg.Name]; !shadowed {
		edges = append(edges, edge{pkg.Name, pkg.Name, pkg.reference()})
	}
	var dependencies []string
	for _, dependency := range edges {
		target := quote(dependency.reference)
		if dependency.reference == "" {
			target = "null"
		} else if dependency.realName != dependency.name {
			target = fmt.Sprintf("[%s, %s]", quote(dependency.realName), target)
		}
		dependencies = append(dependencies, fmt.Sprintf("[%s, %s]", quote(dependency.name), target))
	}
	return fmt.Sprintf(`{
      "packageLocation": %s,
      "packageDependencies": [
        %s
      ],
      "linkType": %q
    }`, quote(pkg.location()), strings.Join(dependencies, ",\n        "), pkg.linkType())
}

func (pkg Package) linkType() string {
	if pkg.Workspace != "" {
		return "SOFT"
	}
	return "HARD"
}

// quote writes a string as both JSON and YAML read it.
func quote(text string) string {
	quoted, _ := json.Marshal(text) // A string always has an encoding.
	return string(quoted)
}
