package layout_test

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"pnpmount/archive"
	"pnpmount/internal/dev/testenv"
	"pnpmount/layout"
	"pnpmount/pnp"
)

func write(t *testing.T, packages ...*spec) *pnp.Manifest {
	t.Helper()
	return (&project{packages: packages, fallback: "dependencies-only"}).write(t, t.TempDir()+"/project")
}

func wantEntry(t *testing.T, entries map[string]string, file, prefix string) {
	t.Helper()
	if entry, ok := entries[file]; ok != (prefix != "") || !strings.HasPrefix(entry, prefix) {
		t.Errorf("%s is %q, want %q", file, entry, prefix)
	}
}

const absent, folder = "", "40755"

func TestVirtualWorkspaceIsALinkUnlessItsPeersDiffer(t *testing.T) {
	for _, secondReact := range []string{"17", "18"} {
		reacts := map[string]*spec{"17": zipped("react", "17"), "18": zipped("react", "18")}
		ui := workspace("ui", "ui")
		ui.deps["react"] = nil
		one, two := ui.virtual(1).needs(reacts["17"]), ui.virtual(2).needs(reacts[secondReact])
		v := plan(t, write(t, workspace("root", "."), ui, one, two, reacts["17"], reacts["18"],
			workspace("a", "a").needs(one, reacts["17"]), workspace("b", "b").needs(two, reacts[secondReact])), layout.Options{})

		fromA, _ := v.require("a", "ui")
		fromB, _ := v.require("b", "ui")
		if isLink := fromA == "ui" && fromB == "ui"; isLink != (secondReact == "17") {
			t.Errorf("with React 17 and %s, ui is at %s and %s", secondReact, fromA, fromB)
		}
		if react, _ := v.require(fromB, "react"); v.read(react+"/id") != "react@npm:"+secondReact {
			t.Errorf("b's ui finds %s", v.read(react+"/id"))
		}
	}
}

func TestBundledPackagesStayUnlessPnPResolvesTheirName(t *testing.T) {
	host, real := zipped("host", "1"), zipped("declared", "1")
	host.needs(real).files = map[string]string{"node_modules/declared/id": "bundled", "node_modules/own/id": "bundled"}
	entries := plan(t, write(t, workspace("root", ".").needs(host), host, real), layout.Options{}).entries()
	wantEntry(t, entries, "node_modules/host/node_modules/own", folder)
	wantEntry(t, entries, "node_modules/host/node_modules/declared", "-> ../../declared")
}

func TestLongChainsOfConflictsKeepPathsShort(t *testing.T) {
	packages := []*spec{workspace("root", ".")}
	for i := range 500 {
		next := zipped([]string{"a", "b"}[i%2], fmt.Sprint(i))
		packages[i].needs(next)
		packages = append(packages, next)
	}
	v, from := plan(t, write(t, packages...), layout.Options{}), "."
	for _, s := range packages[1:] {
		if from, _ = v.require(from, s.Name); v.read(from+"/id") != s.id() || len(from) > 400 {
			t.Fatalf("%s is not at %s, or that is too long", s.id(), from)
		}
	}
}

func TestIsolatedWorkspacesSeeOnlyWhatIsDeclared(t *testing.T) {
	inner := zipped("inner", "1")
	outer := zipped("outer", "1").needs(inner)
	manifest := write(t, workspace("root", ".").needs(outer), outer, inner)
	for _, isolated := range []bool{false, true} {
		if _, found := plan(t, manifest, layout.Options{Isolated: isolated}).require(".", "inner"); found == isolated {
			t.Errorf("with Isolated %t, the root finds an undeclared package: %t", isolated, found)
		}
	}
}

func TestCommands(t *testing.T) {
	bin := func(s *spec, field string, files ...string) *spec {
		s.files["package.json"] = fmt.Sprintf(`{"name":%q,"bin":%s}`, s.Name, field)
		for _, file := range files {
			s.files[file] = "#!/usr/bin/env node\n"
		}
		return s
	}
	hoisted := bin(zipped("a-first", "1"), `{"tool":"other.js"}`, "other.js")
	direct := bin(zipped("@scope/tool", "1"), `"bin\\run.js"`, "bin/run.js").needs(hoisted)
	broken := bin(zipped("broken", "1"), `{"missing":"none.js","out":"../a-first/other.js","absolute":"/bin/sh"}`)
	own := bin(workspace("own", "own"), `{"own":"cli.js"}`, "cli.js")
	manifest := write(t, workspace("root", ".").needs(direct, broken, own), direct, hoisted, broken, own)
	testenv.Must(t, os.Chmod(manifest.Dir()+"/own/cli.js", 0o644))
	v := plan(t, manifest, layout.Options{})
	entries := v.entries()
	for file, want := range map[string]string{
		".bin/tool": "-> ../@scope/tool/bin/run.js", "@scope/tool/bin/run.js": "100755", "@scope/tool/id": "100644",
		".bin/missing": absent, ".bin/out": absent, ".bin/absolute": absent, ".bin/own": "100755",
	} {
		wantEntry(t, entries, "node_modules/"+file, want)
	}
	wantEntry(t, entries, "own/cli.js", "100644")

	testenv.Must(t, os.Chmod(manifest.Dir()+"/own/cli.js", 0o755))
	wantEntry(t, v.entries(), "node_modules/.bin/own", "-> ../../own/cli.js")
}

func TestProductionDropsWhatOnlyDevelopmentNeeds(t *testing.T) {
	typescript, react, both := zipped("typescript", "1"), zipped("react", "1"), zipped("both", "1")
	plugin := zipped("plugin", "1")
	plugin.files["package.json"] = `{"peerDependencies":{"typescript":"*","react":"*"},"peerDependenciesMeta":{"typescript":{"optional":true}}}`
	plugin = plugin.virtual(1).needs(typescript, react, both)
	plugin.peers = []string{"typescript", "react"}
	root := workspace("root", ".").needs(plugin, typescript, react, both)
	root.files["package.json"] = `{"dependencies":{"plugin":"1"},"devDependencies":{"typescript":"1","react":"1","both":"1"}}`
	entries := plan(t, write(t, root, plugin, typescript, react, both), layout.Options{Production: true}).entries()
	for name, want := range map[string]string{"plugin": folder, "both": folder, "react": folder, "typescript": absent} {
		wantEntry(t, entries, "node_modules/"+name, want)
	}
}

func TestLinks(t *testing.T) {
	link := func(name, folder string) *spec {
		s := zipped(name, "")
		s.Reference, s.folder, s.link = "link:"+folder, folder, true
		return s
	}
	inside, outside, gone := link("inside", "src"), link("outside", "../elsewhere"), link("gone", "gone")
	manifest := write(t, workspace("root", ".").needs(inside, outside, gone), inside, outside, gone)
	testenv.Must(t, os.RemoveAll(manifest.Dir()+"/gone"))
	v := plan(t, manifest, layout.Options{})
	for name, want := range map[string]string{"inside": "-> ../src", "outside": folder, "gone": absent} {
		wantEntry(t, v.entries(), "node_modules/"+name, want)
	}
	if exposed := v.tree.Exposed(); len(exposed) != 1 || !strings.HasSuffix(exposed[0], "/elsewhere") {
		t.Errorf("exposed: %q", exposed)
	}
	wantEntry(t, plan(t, manifest, layout.Options{ModulesOnly: true}).entries(), "node_modules/inside", folder)
}

func TestYarnsFilesAreHiddenAndOtherProjectsAreNot(t *testing.T) {
	root, portal := workspace("root", "."), zipped("portal", "1")
	portal.folder = "portal"
	for _, file := range []string{".pnp.loader.mjs", ".yarn/install-state.gz", ".yarn/patches/a", "node_modules/old/id", "nested/node_modules/own/id"} {
		root.files[file], portal.files[file] = "", ""
	}
	entries := plan(t, write(t, root.needs(portal), portal), layout.Options{}).entries()
	for file, shown := range map[string]bool{
		".pnp.data.json": false, ".pnp.loader.mjs": false, ".yarn/install-state.gz": false, "node_modules/old": false,
		".yarn/patches/a": true, "nested/node_modules/own/id": true,
		"node_modules/portal/.yarn": false, "node_modules/portal/node_modules": false, "node_modules/portal/.pnp.loader.mjs": false,
	} {
		if _, ok := entries[file]; ok != shown {
			t.Errorf("%s is shown: %t", file, ok)
		}
	}
}

func TestMissingSources(t *testing.T) {
	kept, lost, unplugged, foreign := zipped("kept", "1"), zipped("lost", "1"), zipped("unplugged", "1"), zipped("foreign", "1")
	unplugged.folder, foreign.folder = ".yarn/unplugged/a/node_modules/unplugged", ".yarn/unplugged/b/node_modules/foreign"
	root := workspace("root", ".").needs(kept, lost, unplugged, foreign)
	root.files["yarn.lock"] = "__metadata:\n  version: 8\n\n\"foreign@npm:1\":\n  resolution: \"foreign@npm:1\"\n  conditions: os=aix\n"
	manifest := write(t, root, kept, lost, unplugged, foreign)
	testenv.Must(t, os.RemoveAll(manifest.Dir()+"/.yarn/unplugged"))
	testenv.Must(t, os.Remove(manifest.Dir()+"/"+lost.zip()))

	v := plan(t, manifest, layout.Options{})
	warnings := v.tree.Warnings()
	mentions := func(part string) bool {
		return slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, part) && strings.Contains(w, "yarn install") })
	}
	if !mentions("unplugged@npm:1") || !mentions(lost.zip()) || mentions("foreign") {
		t.Errorf("warnings: %q", warnings)
	}
	_, home, _ := v.resolve("node_modules/lost")
	if _, err := home.Lookup("id"); !errors.Is(err, syscall.EIO) || errors.Is(err, syscall.ENOENT) {
		t.Errorf("a missing zip must be EIO, or Node would look further: %v", err)
	}

	testenv.Must(t, os.RemoveAll(manifest.Dir()+"/.yarn/cache"))
	if _, err := layout.New(manifest, archive.NewCache(archive.Limits{}), layout.Options{}); !errors.Is(err, layout.ErrNoCache) {
		t.Errorf("without a cache: %v", err)
	}
}

func TestDatesFollowContent(t *testing.T) {
	date := func(content string) string {
		dependency := zipped("a", "1")
		dependency.files["index.js"] = content
		return plan(t, write(t, workspace("root", ".").needs(dependency), dependency), layout.Options{}).entries()["node_modules/a/index.js"]
	}
	if one, same, other := date("1"), date("1"), date("2"); one != same || one == other {
		t.Errorf("equal files have %s and %s, and another has %s", one, same, other)
	}
}
