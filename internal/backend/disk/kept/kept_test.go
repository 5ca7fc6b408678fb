package kept

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"pnpmount/internal/dev/testenv"
	"pnpmount/internal/overlay"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/project"
	"pnpmount/layout"
)

var files = map[string]string{"lib/a.js": "a", "lib/b.js": "b", "README": "read me"}

// packages has a nested home, a link, a command, an unplugged package, a workspace and a portal.
func packages() []testenv.Package {
	return []testenv.Package{
		{Name: "root", Workspace: ".", Dependencies: map[string]string{
			"one": "1.0.0", "@s/two": "1.0.0", "dep": "1.0.0", "built": "1.0.0", "app": "workspace:app", "live": "workspace:../live",
		}},
		{Name: "one", Files: files, Bin: map[string]string{"one": "index.js"}, Dependencies: map[string]string{"dep": "2.0.0"}},
		{Name: "@s/two", Files: files},
		{Name: "dep", Files: files},
		{Name: "dep", Version: "2.0.0", Files: files},
		{Name: "dep", Version: "3.0.0", Files: files},
		{Name: "built", Location: ".yarn/unplugged/built/node_modules/built", Files: files},
		{Name: "app", Workspace: "app", Bin: map[string]string{"app": "dist/cli.js"}, Dependencies: map[string]string{"dep": "3.0.0"}},
		{Name: "live", Workspace: "../live", Files: files},
	}
}

// A fixture plays one process after another. Its methods take paths from node_modules.
type fixture struct {
	*testenv.Project
	t       *testing.T
	options layout.Options
	tree    *Tree
	plan    *Plan
	reports []string
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	f := &fixture{Project: testenv.Fabricate(t, packages()...), t: t, options: layout.Options{InPlace: true}}
	t.Cleanup(f.kill)
	return f
}

func (f *fixture) files() *overlay.FS {
	f.t.Helper()
	manifest, err := project.Open(f.Dir)
	testenv.Must(f.t, err)
	files, err := project.Files(manifest, f.options)
	testenv.Must(f.t, err)
	f.plan = NewPlan(files, manifest, project.Flags(f.options))
	return files
}

func (f *fixture) open() {
	f.t.Helper()
	files := f.files()
	var err error
	f.tree, err = Open(f.t.Context(), f.Dir, files.Store(), func() bool { return true })
	testenv.Must(f.t, err)
	f.tree.Report = func(problem string) { f.reports = append(f.reports, problem) }
	f.tree.Layout = files.Tree
}

func (f *fixture) start() {
	f.t.Helper()
	f.open()
	f.mend()
}

func (f *fixture) mend() {
	f.t.Helper()
	testenv.Must(f.t, f.tree.Mend(f.t.Context(), f.plan))
	testenv.Must(f.t, f.tree.Place())
}

func (f *fixture) kill() {
	if f.tree != nil {
		f.tree.Close()
		f.tree = nil
	}
}

// hurry ends as a process does from which the next one takes over.
func (f *fixture) hurry() {
	f.t.Helper()
	testenv.Must(f.t, f.tree.Park())
	f.kill()
}

func (f *fixture) stop() {
	f.t.Helper()
	testenv.Must(f.t, f.tree.Park())
	testenv.Must(f.t, f.tree.GatherAll(f.t.Context()))
	f.kill()
}

func (f *fixture) at(path string) string { return f.Path("node_modules", path) }

func (f *fixture) write(path, text string) {
	f.t.Helper()
	testenv.WriteFile(f.t, f.at(path), text)
}

func (f *fixture) remove(paths ...string) {
	f.t.Helper()
	for _, path := range paths {
		testenv.Must(f.t, os.RemoveAll(f.at(path)))
	}
}

// want takes "" for a file that must be missing.
func (f *fixture) want(path, text string) {
	f.t.Helper()
	if got, _ := os.ReadFile(f.at(path)); string(got) != text {
		f.t.Errorf("%s holds %q, want %q", path, got, text)
	}
}

func (f *fixture) wantChanges(want ...string) {
	f.t.Helper()
	plan := f.plan
	changes, err := f.files().Changes()
	f.plan = plan
	testenv.Must(f.t, err)
	var got []string
	for _, c := range changes {
		got = append(got, c.Kind+" "+strings.TrimPrefix(c.Path, "node_modules/"))
	}
	if !slices.Equal(got, want) {
		f.t.Errorf("the changes are %q, want %q", got, want)
	}
}

// emptyAsYarn does what an install does to each node_modules.
func (f *fixture) emptyAsYarn() {
	f.t.Helper()
	for _, folder := range f.tree.Placed() {
		entries, _ := os.ReadDir(folder)
		for _, e := range entries {
			if !e.IsDir() || e.Name()[0] != '.' || e.Name() == ".bin" {
				testenv.Must(f.t, os.RemoveAll(filepath.Join(folder, e.Name())))
			}
		}
	}
}

// wantExact holds the real tree against what a mount would show.
func (f *fixture) wantExact() {
	f.t.Helper()
	plan := f.plan
	files := f.files()
	f.plan = plan
	for _, folder := range files.Tree().ModulesFolders() {
		want := filepath.Join(testenv.TempDir(f.t), "want")
		top, err := files.Stat(folder)
		testenv.Must(f.t, err)
		f.unpack(files, &top, want)
		got := testenv.TakeSnapshot(f.t, filepath.Join(files.Tree().Dir(), folder), markerFile, markerFolder)
		for _, change := range testenv.TakeSnapshot(f.t, want).Changes(got) {
			f.t.Errorf("%s/%s", folder, change)
		}
	}
}

func (f *fixture) unpack(files *overlay.FS, e *overlay.Entry, to string) {
	f.t.Helper()
	if e.IsSymlink() {
		target, err := e.Readlink()
		testenv.Must(f.t, err)
		testenv.Must(f.t, os.Symlink(target, to))
		return
	}
	if !e.IsDir() {
		var data strings.Builder
		_, err := e.WriteTo(&data)
		testenv.Must(f.t, err)
		testenv.Must(f.t, os.WriteFile(to, []byte(data.String()), os.FileMode(e.Mode&0o777)))
		return
	}
	testenv.Must(f.t, os.Mkdir(to, os.FileMode(e.Mode&0o777)))
	names, err := files.List(e)
	testenv.Must(f.t, err)
	for _, name := range names {
		child, err := files.Lookup(e, name)
		testenv.Must(f.t, err)
		f.unpack(files, &child, filepath.Join(to, name))
	}
}

func TestTheTreeFollowsEveryLayoutAndLeavesTheProjectAsItWas(t *testing.T) {
	f := newFixture(t)
	testenv.WriteFile(t, f.at(".vite/own"), "covered")
	before := testenv.TakeSnapshot(t, f.Base, "pnpmount")
	for _, options := range []layout.Options{{}, {Isolated: true}, {NPM: true}, {Workspace: f.Path("app")}, {ModulesOnly: true}, {}} {
		options.InPlace = true
		f.options = options
		f.start()
		f.wantExact()
		f.stop()
		if changes := before.Changes(testenv.TakeSnapshot(t, f.Base, "pnpmount")); len(changes) > 0 {
			t.Errorf("with %+v: %q", options, changes)
		}
	}
	f.wantChanges()
}

func TestOnlyWhatHasChangedIsWritten(t *testing.T) {
	f := newFixture(t)
	// A source that has just been written would be copied once more.
	testenv.Eventually(t, "the sources are settled", func() bool {
		f.start()
		defer f.stop()
		return f.tree.Written.Load() == 0
	})
	next := packages()
	next[0].Dependencies["new"] = "1.0.0"
	f.Refabricate(t, append(next, testenv.Package{Name: "new"})...)
	inode := func() uint64 {
		now, err := lstat(f.tree.parked("node_modules") + "/one/lib/a.js")
		testenv.Must(t, err)
		return now.ID.Number
	}
	f.open()
	before := inode()
	f.mend()
	f.wantExact()
	testenv.Must(t, f.tree.Park())
	if inode() != before {
		t.Error("a package that has not changed was written again")
	}
}

func TestNoFileIsSharedWithYarnOrASource(t *testing.T) {
	f := newFixture(t)
	testenv.WriteFile(t, f.Path("mine"), "source")
	before := testenv.TakeSnapshot(t, f.Base, "pnpmount")
	f.start()
	f.write("built/lib/a.js", "edit")
	f.write("live/lib/a.js", "edit")
	testenv.Must(t, os.Link(f.Path("mine"), f.at("linked")))
	f.stop()
	layer, _ := lstat(f.plan.Files.Store().Layer("./node_modules") + "/linked")
	if layer.Links != 1 {
		t.Errorf("the layer's file has %d names", layer.Links)
	}
	if changes := before.Changes(testenv.TakeSnapshot(t, f.Base, "pnpmount")); len(changes) > 0 {
		t.Errorf("%q", changes)
	}
}

func TestTheTreeIsWhatTheLayersSay(t *testing.T) {
	f := newFixture(t)
	f.start()
	f.write("one/lib/a.js", "from the disk")
	f.stop()

	mount := f.files().NewWriter()
	testenv.Must(t, mount.Remove("node_modules/dep/README", false))
	testenv.Must(t, mount.MakeFile("node_modules/dep/new", func(real string) error { return os.WriteFile(real, []byte("mounted"), 0o644) }))
	edited, err := mount.Writable("node_modules/one/lib/a.js")
	testenv.Must(t, err)
	testenv.WriteFile(t, edited.DiskPath(), "from the mount, later")
	f.start()
	f.want("dep/new", "mounted")
	f.want("one/lib/a.js", "from the mount, later")
	f.wantExact()
	f.stop()

	manifest, err := project.Open(f.Dir)
	testenv.Must(t, err)
	_, err = overlay.Reset(f.files().Store(), manifest, nil)
	testenv.Must(t, err)
	f.start()
	f.want("one/lib/a.js", "a")
	f.wantExact()
	f.stop()
	f.wantChanges()
}

func TestAWorkspacesCommandAppearsWhenItIsBuilt(t *testing.T) {
	f := newFixture(t)
	f.start()
	f.want(".bin/app", "")
	testenv.WriteFile(t, f.Path("app/dist/cli.js"), "#!/bin/sh\n")
	testenv.Must(t, f.tree.Follow(t.Context(), false))
	f.want(".bin/app", "#!/bin/sh\n")
}

func TestAStoppedUpdateIsFinishedByTheNext(t *testing.T) {
	f := newFixture(t)
	f.start()
	f.write("one/lib/a.js", "edit")
	f.hurry()
	// Each round is stopped a few steps later than the last, until one gets through.
	for steps, isDone := 0, false; !isDone; steps += 7 {
		f.options.Isolated = !f.options.Isolated
		f.open()
		isDone = f.tree.Mend(&countdown{Context: t.Context(), left: int64(steps)}, f.plan) == nil
		f.kill()
		f.options.Isolated = steps%2 == 0
		f.start()
		f.want("one/lib/a.js", "edit")
		f.wantExact()
		f.hurry()
	}
	f.wantChanges("modified " + f.homeOf("one@npm:1.0.0") + "/lib/a.js")
}

func (f *fixture) homeOf(key string) string {
	return strings.TrimPrefix(f.plan.Files.Tree().PathsOf(key)[0], "node_modules/")
}

func TestAKilledProcessesTreeIsTakenBack(t *testing.T) {
	f := newFixture(t)
	testenv.WriteFile(t, f.at(".vite/own"), "covered")
	before := testenv.TakeSnapshot(t, f.Dir, "pnpmount")
	f.start()
	f.write("one/lib/a.js", "edit")
	f.kill()
	f.open()
	f.stop()
	f.wantChanges("modified one/lib/a.js")
	if changes := before.Changes(testenv.TakeSnapshot(t, f.Dir, "pnpmount")); len(changes) > 0 {
		t.Errorf("%q", changes)
	}

	// Whoever deletes what a kill has left resets nothing.
	f.start()
	f.kill()
	f.remove("")
	f.start()
	f.want("one/lib/a.js", "edit")
	f.wantExact()
}

func TestAWorkspaceThatIsMovedOrDeletedLeavesNothingAndLosesNoEdit(t *testing.T) {
	f := newFixture(t)
	testenv.WriteFile(t, f.Path("app/node_modules/.vite/own"), "covered")
	f.start()
	f.write("../app/node_modules/dep/lib/a.js", "edit")
	testenv.Must(t, os.Mkdir(f.Path("apps"), 0o755))
	testenv.Must(t, os.Rename(f.Path("app"), f.Path("apps/moved")))
	f.stop()
	if left := testenv.TakeSnapshot(t, f.Path("apps/moved/node_modules")); len(left) != 2 {
		t.Errorf("its node_modules holds %v, and is to have only its own", left)
	}
	testenv.Must(t, os.Rename(f.Path("apps/moved"), f.Path("app")))
	f.start()
	testenv.Must(t, os.RemoveAll(f.Path("app")))
	f.stop()
	f.Refabricate(t, packages()...)
	f.start()
	f.want("../app/node_modules/dep/lib/a.js", "edit")
}

func TestAFileThatAPowerCutHasEmptiedIsWrittenAgain(t *testing.T) {
	f := newFixture(t)
	f.start()
	// Only a crash changes a file and none of its dates, so here the listing is made to differ.
	u, _ := f.tree.unitAt("node_modules/dep")
	f.write("dep/README", "")
	now, err := lstat(f.at("dep/README"))
	testenv.Must(t, err)
	l := u.readListing()
	l.byPath["README"].note(&now)
	l.byPath["README"].Size = int64(len(files["README"]))
	testenv.Must(t, f.tree.writeListing(u, l))
	f.stop()
	f.wantChanges()
	f.start()
	f.want("dep/README", files["README"])
}

func TestWhatACleanerTakesFromTheKeptTreeIsNoEdit(t *testing.T) {
	f := newFixture(t)
	f.start()
	f.write("one/lib/a.js", "edit")
	parked := f.tree.parked("node_modules")
	f.stop()
	for _, lost := range []string{"one", "dep/package.json", "dep/README", ".bin"} {
		testenv.Must(t, os.RemoveAll(parked+"/"+lost))
	}
	f.start()
	f.wantExact()
	f.stop()
	testenv.Must(t, os.RemoveAll(parked))
	f.start()
	f.wantExact()
	f.stop()
	f.wantChanges("modified one/lib/a.js")
}

func TestACopiedProjectHasNoEdits(t *testing.T) {
	f := newFixture(t)
	f.start()
	f.hurry()
	testenv.Must(t, os.Rename(f.Dir, f.Dir+".old"))
	testenv.Command{}.Run(t, "cp", "-a", f.Dir+".old", f.Dir)
	f.start()
	f.wantExact()
	f.stop()
	f.wantChanges()
}

func TestADeletedStateFolderIsMadeAnew(t *testing.T) {
	f := newFixture(t)
	f.start()
	testenv.Must(t, os.RemoveAll(f.Path(".yarn/pnpmount")))
	f.mend()
	f.wantExact()
	testenv.Must(t, os.RemoveAll(f.Path(".yarn/pnpmount")))
	f.stop()
	if exists(f.at("")) || exists(f.Path(".yarn/pnpmount")) {
		t.Error("something is left in the project")
	}
}

func TestOneProcessHasTheTree(t *testing.T) {
	f := newFixture(t)
	f.start()
	store, err := state.Open(f.Dir, false)
	testenv.Must(t, err)
	wanted, cancel := f.tree.UntilWanted(t.Context())
	defer cancel()
	if _, err := Open(t.Context(), f.Dir, store, func() bool { return wanted.Err() != nil }); err != ErrBusy { //nolint:errorlint // It is never wrapped.
		t.Errorf("a second process got %v", err)
	}
}

// A countdown is a context that ends after it has been asked so many times.
type countdown struct {
	context.Context
	left int64
}

func (c *countdown) Err() error {
	if atomic.AddInt64(&c.left, -1) < 0 {
		return context.Canceled
	}
	return nil
}
