package kept

import (
	"context"
	"os"
	"strings"
	"sync"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// endings are the ways in which a process can leave the tree to the next.
var endings = map[string]func(*fixture){"gathered": (*fixture).stop, "in a hurry": (*fixture).hurry, "killed": (*fixture).kill}

func TestWritesAreKeptAsOnAMount(t *testing.T) {
	for name, end := range endings {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.start()
			f.write(".cache/tool/x", "cache")
			f.write("one/lib/a.js", "A")
			f.write("one/node_modules/dep/new/file", "new")
			f.write("built/lib/a.js", "edit")
			f.remove("dep/lib", "@s/two/README")
			f.write("@s/two/README/inside", "a folder now")
			testenv.Must(t, os.Chmod(f.at("one/README"), 0o755))
			testenv.Must(t, os.Symlink("a.js", f.at("one/lib/link")))
			end(f)

			f.start()
			f.want("one/lib/a.js", "A")
			f.stop()
			f.wantChanges("added .cache/", "modified @s/two/README/", "modified built/lib/a.js", "deleted dep/lib",
				"modified one/README", "modified one/lib/a.js", "added one/lib/link", "added one/node_modules/dep/new/")

			f.options.Isolated = true
			f.start()
			f.wantExact()
			f.want("one/lib/link", "A")
			f.remove(".cache/tool/x", "one/lib/a.js")
			f.write("dep/lib/c.js", "made anew")
			f.stop()
			f.options.Isolated = false
			f.start()
			f.wantExact()
			for _, path := range []string{".cache/tool/x", "one/lib/a.js", "dep/lib/a.js"} {
				f.want(path, "")
			}
			f.want("dep/lib/c.js", "made anew")
		})
	}
}

func TestAnEditThatKeepsSizeAndDateIsFound(t *testing.T) {
	f := newFixture(t)
	f.start()
	before, err := lstat(f.at("one/lib/a.js"))
	testenv.Must(t, err)
	testenv.Eventually(t, "the clock has ticked", func() bool {
		f.write("one/lib/a.js", "A")
		testenv.Must(t, os.Chtimes(f.at("one/lib/a.js"), before.Mtime, before.Mtime))
		now, _ := lstat(f.at("one/lib/a.js"))
		return now.Ctime.After(before.Ctime)
	})
	f.stop()
	f.wantChanges("modified one/lib/a.js")
}

func TestAnUpgradeStartsCleanAndLosesNoEdit(t *testing.T) {
	f := newFixture(t)
	f.start()
	f.write("one/lib/a.js", "edit")
	f.write("one/node_modules/dep/lib/a.js", "inner")
	f.hurry()
	next := packages()
	testenv.Must(t, os.Remove(f.Zip(next[1])))
	next[0].Dependencies["one"], next[1].Version, next[1].Dependencies = "1.1.0", "1.1.0", nil
	next[7].Dependencies["dep"] = "2.0.0"
	f.Refabricate(t, next...)
	f.start()
	f.want("one/lib/a.js", "a")
	f.want("../app/node_modules/dep/lib/a.js", "inner")
	f.wantExact()
	f.stop()
	f.Refabricate(t, packages()...)
	f.start()
	f.want("one/lib/a.js", "edit")
}

func TestWhatRemovalsDoToEdits(t *testing.T) {
	for name, c := range map[string]struct {
		do          func(*fixture)
		edit, cache string
	}{
		"an install":             {(*fixture).emptyAsYarn, "edit", "cache"},
		"rm -rf of one":          {func(f *fixture) { f.remove("one") }, "a", "cache"},
		"rm -rf of all":          {func(f *fixture) { f.remove("") }, "a", ""},
		"rm -rf of each":         {func(f *fixture) { f.remove("one", "@s", "dep", "built", "live", "app") }, "a", "cache"},
		"rm -rf that is stopped": {func(f *fixture) { f.remove("@s", "dep", "one/lib", "one/README") }, "edit", "cache"},
		"rm -rf that is stopped in its first package": {func(f *fixture) { f.remove("one/lib", "one/package.json") }, "edit", "cache"},
		"an install that is stopped":                  {func(f *fixture) { f.remove(markerFile, "one/lib") }, "edit", "cache"},
		"rm -rf of all, and an install": {func(f *fixture) {
			f.remove("")
			testenv.Must(f.t, f.tree.MarkWiped(func() bool { return true }))
			f.emptyAsYarn()
			if f.tree.Install() != Emptied {
				f.t.Error("the install does not show")
			}
		}, "a", ""},
		"rm -rf of one, and an install": {func(f *fixture) {
			f.remove("one")
			f.tree.NoteRemovals()
			f.emptyAsYarn()
		}, "a", "cache"},
	} {
		for ending, end := range map[string]func(*fixture){"gathered": (*fixture).stop, "in a hurry": (*fixture).hurry, "in place": nil} {
			t.Run(name+", "+ending, func(t *testing.T) {
				f := newFixture(t)
				f.start()
				f.write("one/lib/a.js", "edit")
				f.write(".cache/x", "cache")
				f.stop()
				f.start()
				c.do(f)
				testenv.Must(t, f.tree.Gather(t.Context(), f.survey(), Wary))
				if end != nil {
					end(f)
					f.open()
				}
				f.mend()
				f.want("one/lib/a.js", c.edit)
				f.want("one/lib/b.js", "b")
				f.want(".cache/x", c.cache)
				f.wantExact()
			})
		}
	}
}

func (f *fixture) survey() *Survey {
	f.t.Helper()
	survey := f.tree.NewSurvey()
	testenv.Must(f.t, survey.Run(f.t.Context(), false))
	return survey
}

func TestEditsThatGoWithManyPackagesAreAmongTheKeptCopies(t *testing.T) {
	f := newFixture(t)
	for _, others := range [][]string{nil, {"dep", "@s"}} {
		f.start()
		f.write("one/lib/a.js", "edit")
		f.stop()
		f.start()
		f.remove(append(others, "one")...)
		f.stop()
	}
	f.wantChanges("kept one/")
}

// A deleter removes a path when it is first asked whether it has ended.
type deleter struct {
	context.Context
	remove func()
}

func (d deleter) Err() error {
	d.remove()
	return nil
}

func TestNothingIsWrittenUnseenWhileTheTreeIsBeingDeleted(t *testing.T) {
	f := newFixture(t)
	f.start()
	f.write("one/lib/a.js", "edit")
	testenv.Must(t, f.tree.Park())
	remove := sync.OnceFunc(func() { _ = os.RemoveAll(f.tree.parked("node_modules") + "/dep") })
	testenv.Must(t, f.tree.GatherUnseen(deleter{t.Context(), remove}))
	f.wantChanges()
	testenv.Must(t, f.tree.GatherUnseen(t.Context()))
	f.wantChanges("modified one/lib/a.js")
}

func TestAPackageThatIsMadeAnewIsKept(t *testing.T) {
	f := newFixture(t)
	f.start()
	f.remove("dep")
	testenv.Must(t, f.tree.GatherAll(t.Context()))
	f.write("dep/package.json", "mine")
	f.stop()
	f.start()
	f.want("dep/package.json", "mine")
	f.wantExact()
}

func TestAnotherInstallersWorkIsNoEdit(t *testing.T) {
	f := newFixture(t)
	f.start()
	f.write("one/lib/a.js", "edit")
	f.stop()
	f.start()
	testenv.Must(t, os.Rename(f.at("one"), f.at(".one-retired")))
	testenv.Eventually(t, "the clock has ticked", func() bool {
		f.remove("one", "extra")
		f.write("one/package.json", "npm's")
		f.write("extra/package.json", "npm's")
		testenv.Must(t, os.Chmod(f.at(".one-retired"), 0o755))
		now, _ := lstat(f.at("one"))
		return now.Ctime.After(f.tree.opened)
	})
	f.tree.NoteRemovals()
	testenv.Must(t, f.tree.Gather(t.Context(), f.survey(), Wary))
	f.write(".package-lock.json", "{}")
	f.stop()
	f.wantChanges("modified one/lib/a.js")
	f.want("one/package.json", "npm's")
	f.want(markerFile, "")

	f.open()
	if err := f.tree.CheckRoom(f.at("")); err == nil || !strings.Contains(err.Error(), "real install") {
		t.Errorf("with npm's install in the way: %v", err)
	}
	f.remove("", "../app/node_modules")
	f.mend()
	f.want("one/lib/a.js", "edit")
	f.wantExact()
}

func TestALiveDirectoryFollowsOneWay(t *testing.T) {
	f := newFixture(t)
	source := func(path string) string { return f.Path("../live", path) }
	follow := func() { testenv.Must(t, f.tree.Follow(t.Context(), false)) }
	f.start()
	testenv.WriteFile(t, source("lib/a.js"), "saved")
	testenv.WriteFile(t, source("more/c.js"), "added")
	testenv.Must(t, os.Remove(source("README")))
	follow()
	f.want("live/lib/a.js", "saved")
	f.wantExact()

	f.write("live/lib/b.js", "in the copy")
	f.write("live/dist/out.js", "built in the copy")
	f.write("live/node_modules/.cache/x", "cache")
	testenv.WriteFile(t, source("lib/b.js"), "in the source")
	follow()
	f.want("live/lib/b.js", "in the source")
	f.want("live/dist/out.js", "built in the copy")
	if len(f.reports) != 1 || !strings.Contains(f.reports[0], "does not reach its source") {
		t.Errorf("the warnings are %q", f.reports)
	}
	f.remove("live/lib/a.js")
	f.stop()
	var copies []string
	for _, kept := range f.plan.Files.Store().Kept() {
		copies = append(copies, kept.Path+": "+testenv.ReadFile(t, kept.Copy))
	}
	for _, want := range []string{"node_modules/live/lib/b.js: in the copy", "node_modules/live/dist/out.js: built in the copy"} {
		if !strings.Contains(strings.Join(copies, "\n"), want) || len(copies) != 2 {
			t.Errorf("the kept copies are %q, want %q among two", copies, want)
		}
	}
	if exists(source("dist")) || exists(source("node_modules")) || !exists(source("lib/a.js")) {
		t.Error("a change to the copy has reached the source")
	}
	f.start()
	f.want("live/node_modules/.cache/x", "cache")
	f.want("live/dist/out.js", "")
	f.wantExact()
}

func TestAnEditShowsInEveryCopyOfAPackage(t *testing.T) {
	f := newFixture(t)
	twins := packages()
	twins[7].Dependencies["dep"] = "2.0.0"
	f.Refabricate(t, twins...)
	f.options.NPM = true
	f.start()
	f.write("one/node_modules/dep/lib/a.js", "edit")
	testenv.Must(t, f.tree.Gather(t.Context(), f.survey(), Wary))
	testenv.Must(t, f.tree.Follow(t.Context(), true))
	f.want("../app/node_modules/dep/lib/a.js", "edit")
	f.wantExact()
}

func TestAResetReachesAnEditOfWhichOnlyAKilledProcessKnew(t *testing.T) {
	f := newFixture(t)
	f.start()
	f.write("dep/lib/a.js", "edit")
	testenv.Must(t, f.tree.Gather(t.Context(), f.survey(), Wary))
	f.kill()
	f.open()
	f.stop()
	testenv.Must(t, os.RemoveAll(f.Path(".yarn/pnpmount/layers")))
	f.start()
	f.want("dep/lib/a.js", "a")
}

func TestAZipThatIsReplacedUnderItsNameIsUnpackedAgain(t *testing.T) {
	f := newFixture(t)
	f.start()
	f.stop()
	next := packages()
	next[3].Files = map[string]string{"lib/a.js": "other bytes"}
	f.Refabricate(t, next...)
	f.start()
	f.want("dep/lib/a.js", "other bytes")
	f.wantExact()
}
