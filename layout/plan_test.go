package layout_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pnpmount/archive"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// given returns a virtual instance that has the peers in place of its own.
func (s *spec) given(hash int, peers ...*spec) *spec {
	v := s.virtual(hash).needs(peers...)
	for _, peer := range peers {
		v.peers = append(v.peers, peer.Name)
	}
	return v
}

// wantRequire follows a chain of imports from a folder, and checks the real path at which it ends.
func (v view) wantRequire(from, chain, want string) {
	v.t.Helper()
	home := from
	for name := range strings.FieldsSeq(chain) {
		home, _ = v.require(home, name)
	}
	if home != want {
		v.t.Errorf("from %s, %q leads to %q, want %q", from, chain, home, want)
	}
}

func (v view) wantVersion(from, name, version string) {
	v.t.Helper()
	if home, _ := v.require(from, name); v.read(home+"/id") != name+"@npm:"+version {
		v.t.Errorf("from %s, %s is %q, want version %s", from, name, v.read(home+"/id"), version)
	}
}

// twoApps has apps a and b, with React 1 and 2. Both use ui, which uses theme. Those two have React
// as a peer, and React 3 for themselves. The root needs preset, and nothing needs other.
func twoApps(t *testing.T) *pnp.Manifest {
	t.Helper()
	own, preset := zipped("react", "3"), zipped("preset", "1")
	theme := workspace("theme", "libs/theme").needs(own)
	themeOfUI := theme.given(3, own)
	ui := workspace("ui", "libs/ui").needs(own, themeOfUI)
	packages := []*spec{workspace("root", ".").needs(preset), preset, own, theme, themeOfUI, ui, workspace("other", "other")}
	for i, name := range []string{"a", "b"} {
		react := zipped("react", fmt.Sprint(i+1))
		itsTheme := theme.given(10+i, react)
		itsUI := ui.given(20+i, react).needs(itsTheme)
		packages = append(packages, react, itsTheme, itsUI, workspace(name, "apps/"+name).needs(react, itsUI))
	}
	return write(t, packages...)
}

func TestRealFoldersServeTheWorkspaceThatIsPlannedFor(t *testing.T) {
	manifest := twoApps(t)
	for app, react := range map[string]string{"apps/a": "1", "apps/b": "2"} {
		v := plan(t, manifest, layout.Options{For: layout.WorkspaceAt(manifest, manifest.Dir()+"/"+app+"/src")})
		v.wantRequire(app, "ui", "libs/ui")
		v.wantRequire(app, "ui theme", "libs/theme")
		v.wantVersion("libs/theme", "react", react)
		if copies := v.tree.SecondCopies(); len(copies) > 0 {
			t.Errorf("%s imports no second copy, but hears of %v", app, copies)
		}
		// What users wrote there is stored under this key.
		if _, modules, _ := v.resolve("libs/ui/node_modules"); modules.Part().Key != "./libs/ui/node_modules" {
			t.Errorf("the key of ui's node_modules is %q", modules.Part().Key)
		}
	}
}

func TestALibrarysDevDependenciesDoNotTakeAFolderFromTheApp(t *testing.T) {
	one, two := zipped("react", "1"), zipped("react", "2")
	theme := workspace("theme", "theme")
	forApp, forTests := theme.given(1, one), theme.given(2, two)
	inner := workspace("inner", "inner").needs(forApp, one)
	outer := workspace("outer", "outer").needs(inner)
	lib := workspace("lib", "lib").needs(forTests, two)
	lib.files["package.json"] = `{"devDependencies":{"theme":"*","react":"2"}}`
	manifest := write(t, workspace("root", "."), workspace("app", "app").needs(lib, outer), lib, outer, inner, theme, forApp, forTests, one, two)
	plan(t, manifest, layout.Options{For: manifest.Dir() + "/app"}).wantRequire("app", "outer inner theme", "theme")
}

func TestSecondCopiesNameTheirCauseAndCures(t *testing.T) {
	manifest := twoApps(t)
	tree := plan(t, manifest, layout.Options{For: layout.WorkspaceAt(manifest, manifest.Dir())}).tree
	copies := tree.SecondCopies()
	if len(copies) != 2 || len(tree.Warnings()) > 0 {
		t.Fatalf("want theme and ui, and no warning: %v, %q", copies, tree.Warnings())
	}
	ui := copies[1]
	if ui.Workspace != "ui" || !slices.Equal(ui.Peers, []string{"react"}) || !slices.Equal(ui.Dependents, []string{"a", "b"}) {
		t.Errorf("ui's is %+v", ui)
	}
	for _, part := range []string{"react@1, react@2", "react@3", "same version", "`pnpmount run` in apps/a", "--keep-paths"} {
		if !strings.Contains(ui.Message, part) {
			t.Errorf("want %q in: %s", part, ui.Message)
		}
	}
}

func TestASecondCopyRemainsWhereOneAppImportsTwoInstances(t *testing.T) {
	one, two, ui := zipped("react", "1"), zipped("react", "2"), workspace("ui", "ui")
	near, far := ui.given(1, one), ui.given(2, two)
	widget := workspace("widget", "widget").needs(far, two)
	manifest := write(t, workspace("root", "."), workspace("app", "app").needs(near, one, widget), widget, ui, near, far, one, two)
	v := plan(t, manifest, layout.Options{For: manifest.Dir() + "/app"})
	v.wantRequire("app", "ui", "ui")
	if copies := v.tree.SecondCopies(); len(copies) != 1 || !slices.Equal(copies[0].Dependents, []string{"widget"}) {
		t.Errorf("want widget's copy of ui: %+v", copies)
	}
}

func TestKeepPathsLeavesOutTheOtherWorkspaces(t *testing.T) {
	v := plan(t, twoApps(t), layout.Options{Workspace: "b", KeepPaths: true})
	v.wantRequire("apps/b", "ui theme", "libs/theme")
	v.wantVersion("libs/theme", "react", "2")
	v.wantVersion(".", "preset", "1")
	entries := v.entries()
	for file, want := range map[string]string{"id": "100644", "apps/a": absent, "other": absent, "libs/ui/id": "100644"} {
		wantEntry(t, entries, file, want)
	}
	if homes := v.tree.PathsOf("react@npm:3"); len(homes) > 0 {
		t.Errorf("the libraries' own React is at %q", homes)
	}
}

func TestInPlaceTheWorkspacesAboveKeepTheirModules(t *testing.T) {
	manifest := twoApps(t)
	v := plan(t, manifest, layout.Options{Workspace: "a", InPlace: true})
	if got := v.tree.ModulesFolders(); v.tree.Dir() != manifest.Dir() || !slices.Equal(got, []string{"node_modules", "apps/a/node_modules"}) {
		t.Errorf("it mounts %q in %s", got, v.tree.Dir())
	}
	v.wantRequire(".", "preset", "node_modules/preset")
	v.wantRequire("apps/a", "ui theme", "apps/a/node_modules/theme")
}

func TestOptionsThatContradictAreRefused(t *testing.T) {
	manifest := write(t, workspace("root", "."), workspace("outside", "../outside"))
	for _, options := range []layout.Options{
		{KeepPaths: true},
		{KeepPaths: true, Workspace: "root", ModulesOnly: true},
		{KeepPaths: true, Workspace: "outside"},
		{Isolated: true, NPM: true},
	} {
		if _, err := layout.New(manifest, archive.NewCache(archive.Limits{}), options); !errors.Is(err, layout.ErrOptions) {
			t.Errorf("%+v gives %v", options, err)
		}
	}
}

func TestAWorkspacesDependencyWinsATie(t *testing.T) {
	direct, indirect := zipped("ms", "1"), zipped("ms", "2")
	x, y, z := zipped("x", "1").needs(indirect), zipped("y", "1").needs(indirect), zipped("z", "1").needs(direct)
	manifest := write(t, workspace("root", "."), workspace("a", "a").needs(x, y), workspace("b", "b").needs(direct, z), x, y, z, direct, indirect)
	plan(t, manifest, layout.Options{}).wantVersion(".", "ms", "1")
}

func TestAWorkspacesDependencyIsNotAtHomeInAStranger(t *testing.T) {
	one, two := zipped("immer", "1"), zipped("immer", "2")
	stranger := zipped("stranger", "1").needs(two)
	manifest := write(t, workspace("root", ".").needs(one, stranger), workspace("w", "w").needs(two), stranger, one, two)
	plan(t, manifest, layout.Options{}).wantRequire("w", "immer", "w/node_modules/immer")
}

func TestOnlyItsDependentsLinkToTheRoot(t *testing.T) {
	root := workspace("root", ".")
	entries := plan(t, write(t, root, workspace("w", "w").needs(root)), layout.Options{}).entries()
	wantEntry(t, entries, "node_modules/root", absent)
	wantEntry(t, entries, "w/node_modules/root", "-> ../..")
}

func TestAFolderThatTwoWorkspacesNameIsOneInstance(t *testing.T) {
	for _, protocol := range []string{"portal", "link"} {
		first, second := zipped("lib", ""), zipped("lib", "")
		for i, s := range []*spec{first, second} {
			s.Reference, s.folder, s.link = fmt.Sprintf("%s:../lib::locator=%d", protocol, i), "../lib", protocol == "link"
		}
		manifest := write(t, workspace("root", ".").needs(first), workspace("w", "w").needs(second), first, second)
		plan(t, manifest, layout.Options{}).wantRequire("w", "lib", "node_modules/lib")
	}
}

func TestNPMLayoutGivesAPackageItsDependentsCopyOfAPeer(t *testing.T) {
	old, current, plugin := zipped("react", "1"), zipped("react", "2"), zipped("plugin", "1")
	plugin = plugin.given(1, old)
	x, y := zipped("x", "1").needs(old, plugin), zipped("y", "1").needs(old, plugin)
	v := plan(t, write(t, workspace("root", ".").needs(current, x, y), x, y, plugin, old, current), layout.Options{NPM: true})
	v.wantRequire(".", "x plugin react", "node_modules/x/node_modules/react")
	v.wantRequire(".", "y plugin react", "node_modules/y/node_modules/react")
	wantEntry(t, v.entries(), "node_modules/plugin", absent)
}

func TestCopiesShareAKeyAndNothingElse(t *testing.T) {
	old, current := zipped("ms", "1"), zipped("ms", "2")
	old.files["package.json"], old.files["cli.js"] = `{"name":"ms","bin":"cli.js"}`, "#!/usr/bin/env node\n"
	x, y := zipped("x", "1").needs(old), zipped("y", "1").needs(old)
	v := plan(t, write(t, workspace("root", ".").needs(current, x, y), x, y, old, current), layout.Options{NPM: true})
	_, first, _ := v.resolve("node_modules/x/node_modules/ms/id")
	_, second, _ := v.resolve("node_modules/y/node_modules/ms/id")
	if a, b := first.Part(), second.Part(); a.Key != "ms@npm:1" || b.Key != a.Key || a.Twin == b.Twin {
		t.Errorf("the parts are %+v and %+v", a, b)
	}
	// Tar would store two files with one ID as a hard link.
	a, _ := first.Attr()
	if b, _ := second.Attr(); a.ID == b.ID {
		t.Errorf("both have the ID %v", a.ID)
	}
	wantEntry(t, v.entries(), "node_modules/y/node_modules/.bin/ms", "-> ../ms/cli.js")
}

// ladder has two packages on each rung, which both need the two on the next. The root hoists other
// versions of all names. If the rungs share two names, each hides the last but one.
func ladder(rungs int, name func(rung, side int) string) []*spec {
	root := workspace("root", ".")
	top := zipped("top", "1")
	packages, above := []*spec{root.needs(top), top}, []*spec{top}
	for rung := range rungs {
		var pair []*spec
		for side := range 2 {
			pair = append(pair, zipped(name(rung, side), fmt.Sprint(rung+1)))
			if decoy := zipped(name(rung, side), "0"); root.deps[decoy.Name] == nil {
				root.needs(decoy)
				packages = append(packages, decoy)
			}
		}
		for _, s := range above {
			s.needs(pair...)
		}
		packages, above = append(packages, pair...), pair
	}
	return packages
}

func TestNPMLayoutSharesWhatItCannotHoistToTheRoot(t *testing.T) {
	packages := ladder(8, func(rung, side int) string { return fmt.Sprint("p", rung, "-", side) })
	manifest := (&project{packages: packages, fallback: "none"}).write(t, t.TempDir())
	tree := plan(t, manifest, layout.Options{NPM: true}).tree
	if homes := tree.PathsOf("p7-0@npm:8"); !slices.Equal(homes, []string{"node_modules/top/node_modules/p7-0"}) {
		t.Errorf("the last rung is at %q", homes)
	}
}

func TestNPMLayoutLinksOnlyWhereCopiesWouldNeverEnd(t *testing.T) {
	for _, isEndless := range []bool{false, true} {
		a1, a2, b1, b2 := zipped("a", "1"), zipped("a", "2"), zipped("b", "1"), zipped("b", "2")
		// These keep b1 and b2 from the root, so that they lie inside a1.
		b0, c0 := zipped("b", "0"), zipped("c", "0")
		root := workspace("root", ".").needs(a1, b0, c0)
		a1.needs(b1.needs(a2), c0)
		b2.needs(a1)
		// Under another name b2 does not hide b1 from the inner a1.
		a2.deps[map[bool]string{true: "b", false: "c"}[isEndless]] = b2
		manifest := (&project{packages: []*spec{root, a1, a2, b0, b1, b2, c0}, fallback: "none"}).write(t, t.TempDir())
		entries := slices.Collect(maps.Values(plan(t, manifest, layout.Options{NPM: true}).entries()))
		if hasLink := slices.ContainsFunc(entries, func(e string) bool { return strings.HasPrefix(e, "-> ") }); hasLink != isEndless {
			t.Errorf("where the cycle is endless: %t, there is a link: %t", isEndless, hasLink)
		}
	}
}

func TestNPMLayoutRefusesTooManyCopies(t *testing.T) {
	manifest := write(t, ladder(40, func(rung, side int) string { return fmt.Sprint("p", rung%2, "-", side) })...)
	_, err := layout.New(manifest, archive.NewCache(archive.Limits{}), layout.Options{NPM: true})
	if err == nil || !strings.Contains(err.Error(), "50000 copies, most of them of p") {
		t.Errorf("got %v", err)
	}
}
