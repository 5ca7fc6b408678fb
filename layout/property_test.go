package layout_test

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"pnpmount/internal/dev/testenv"
	"pnpmount/layout"
)

var packageNames = []string{"a", "b", "c", "d", "@s/e", "react-scripts"}

// randomProject has cycles, aliases, missing peers, bundles, and virtual instances of packages,
// workspaces and portals. Few names make for many conflicts.
func randomProject(t *rapid.T) *project {
	p := &project{fallback: rapid.SampledFrom([]string{"none", "dependencies-only", "all"}).Draw(t, "fallback"), pool: map[string]*spec{}}
	p.packages = []*spec{workspace("root", ".")}
	for i, folder := range []string{"w", "w/inner", "libs/x"} {
		if rapid.Bool().Draw(t, folder) {
			p.packages = append(p.packages, workspace(fmt.Sprint("ws", i), folder))
		}
	}
	for i := range rapid.IntRange(1, 14).Draw(t, "packages") {
		s := zipped(rapid.SampledFrom(packageNames).Draw(t, "name"), fmt.Sprint(i))
		s.folder = rapid.SampledFrom([]string{"", "", "", fmt.Sprint("../portal", i), fmt.Sprintf(".yarn/unplugged/%d/node_modules/%s", i, s.Name)}).Draw(t, "source")
		for _, name := range rapid.SliceOfN(rapid.SampledFrom(packageNames), 0, 2).Draw(t, "bundles") {
			s.files["node_modules/"+name+"/id"] = "bundled"
		}
		p.packages = append(p.packages, s)
	}
	originals := p.packages
	for i := range rapid.IntRange(0, 5).Draw(t, "virtuals") {
		p.packages = append(p.packages, rapid.SampledFrom(originals).Draw(t, "original").virtual(i))
	}
	pick := func(deps map[string]*spec, most int) {
		for range rapid.IntRange(0, most).Draw(t, "dependencies") {
			target := p.packages[rapid.IntRange(0, len(p.packages)-1).Draw(t, "target")]
			switch name := rapid.SampledFrom(packageNames).Draw(t, "alias"); rapid.IntRange(0, 7).Draw(t, "kind") {
			case 0:
				deps[name] = nil
			case 1:
				deps[name] = target
			default:
				deps[target.Name] = target
			}
		}
	}
	for i, s := range p.packages {
		most := 5
		if s.IsVirtual() {
			original := originals[slices.IndexFunc(originals, func(o *spec) bool { return o.id() == s.id() })]
			s.deps, most = maps.Clone(original.deps), 1
		}
		s.deps[s.Name] = p.packages[i]
		pick(s.deps, most)
	}
	pick(p.pool, 6)
	return p
}

// fallbackFor follows the order of Yarn's runtime.
func (p *project) fallbackFor(issuer *spec, name string) *spec {
	if issuer.workspace && p.fallback != "all" {
		return nil
	}
	var offers []map[string]*spec
	if p.fallback != "none" {
		offers = append(offers, p.packages[0].deps)
	}
	for _, s := range p.packages {
		if s.Name == "react-scripts" {
			offers = append(offers, s.deps)
		}
	}
	if p.fallback != "none" {
		offers = append(offers, p.pool)
	}
	for _, offer := range offers {
		if offer[name] != nil {
			return offer[name]
		}
	}
	return nil
}

// checkExact walks the graph and the tree side by side.
func checkExact(t *rapid.T, p *project, v view, root *spec, options layout.Options) {
	standsAlone := options.Workspace != "" || options.ModulesOnly
	homes, queue := map[*spec]string{root: "."}, []*spec{root}
	for _, s := range p.packages {
		if s.workspace && !s.IsVirtual() && s != root && !standsAlone {
			homes[s], queue = s.folder, append(queue, s)
		}
	}
	check := func(issuer *spec, name string, target *spec) {
		home, ok := v.require(homes[issuer], name)
		if !ok || v.read(home+"/id") != target.id() {
			t.Fatalf("%v at %s should find %v as %s, and finds %q at %q", issuer.Locator, homes[issuer], target.Locator, name, v.read(home+"/id"), home)
		}
		if known, ok := homes[target]; !ok {
			homes[target], queue = home, append(queue, target)
		} else if known != home && (target != root || !options.ModulesOnly) {
			t.Fatalf("%v is at %s and at %s", target.Locator, known, home)
		}
	}
	for next := 0; next < len(queue); next++ {
		s := queue[next]
		for name, target := range s.deps {
			// The root has no folder above it to hold its name.
			if target != nil && (homes[s] != "." || target.id() != root.id() || name != root.Name) {
				check(s, name, target)
			}
		}
	}
	for next := 0; next < len(queue); next++ {
		s := queue[next]
		for _, name := range append([]string{"ws0", "ws1", "ws2"}, packageNames...) {
			target := p.fallbackFor(s, name)
			if _, kept := homes[target]; s.deps[name] == nil && target != nil && target.id() != root.id() && (kept || !standsAlone) {
				check(s, name, target)
			}
		}
	}
}

func TestLayoutsKeepTheirPromises(t *testing.T) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "1000", "rapid.nofailfile": "true"} {
		if f := flag.Lookup(name); f.Value.String() == f.DefValue {
			testenv.Must(t, flag.Set(name, value))
		}
	}
	base := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		dir, err := os.MkdirTemp(base, "")
		testenv.Must(t, err)
		defer os.RemoveAll(dir)
		p := randomProject(t)
		manifest := p.write(t, dir+"/project")

		root := p.packages[0]
		options := layout.Options{Isolated: rapid.Bool().Draw(t, "isolated"), ModulesOnly: rapid.IntRange(0, 4).Draw(t, "modules only") == 4}
		if chosen := p.packages[rapid.IntRange(0, 1).Draw(t, "root")]; chosen.workspace && rapid.Bool().Draw(t, "scoped") {
			root, options.Workspace = chosen, chosen.Name
		}
		v := plan(t, manifest, options)
		checkExact(t, p, v, root, options)

		entries := v.entries()
		for file, entry := range entries {
			if !strings.HasPrefix(entry, "-> ") {
				continue
			}
			real, _, ok := v.resolve(file)
			if !ok || options.ModulesOnly && !strings.HasPrefix(path.Join(path.Dir(file), entry[3:]), "node_modules/") {
				t.Fatalf("%s %s is not closed: it leads to %q", file, entry, real)
			}
		}
		if again := plan(t, manifest, options).entries(); !maps.Equal(entries, again) {
			t.Fatalf("one manifest gave two trees:\n%v\n%v", entries, again)
		}
	})
}
