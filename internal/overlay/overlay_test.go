package overlay

import (
	"errors"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"pnpmount/archive"
	"pnpmount/internal/dev/testenv"
	"pnpmount/internal/overlay/state"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// A fixture has a zipped package and a live one, each with lib/a.js and lib/b.js. Its methods take
// paths from node_modules.
type fixture struct {
	*FS
	t    *testing.T
	live string // the real folder
}

func newFixture(t *testing.T) fixture {
	t.Helper()
	files := map[string]string{"lib/a.js": "a", "lib/b.js": "b"}
	return newFixtureOf(t, layout.Options{}, testenv.Package{Name: "zipped", Files: files}, testenv.Package{Name: "live", Workspace: "../live", Files: files})
}

func newFixtureOf(t *testing.T, options layout.Options, packages ...testenv.Package) fixture {
	t.Helper()
	project := testenv.Fabricate(t, packages...)
	manifest, err := pnp.Open(project.Dir)
	testenv.Must(t, err)
	tree, err := layout.New(manifest, archive.NewCache(archive.Limits{}), options)
	testenv.Must(t, err)
	store, err := state.Open(project.Dir, false)
	testenv.Must(t, err)
	return fixture{New(tree, store), t, project.Base + "/live"}
}

func (f fixture) create(w *Writer, path, text string) {
	f.t.Helper()
	testenv.Must(f.t, w.MakeFile("node_modules/"+path, func(real string) error { return os.WriteFile(real, []byte(text), 0o644) }))
}

func (f fixture) overwrite(w *Writer, path, text string) {
	f.t.Helper()
	e, err := w.Writable("node_modules/" + path)
	testenv.Must(f.t, err)
	file, err := os.OpenFile(e.DiskPath(), os.O_RDWR, 0)
	testenv.Must(f.t, err)
	defer file.Close()
	write := func() error { return os.WriteFile(e.DiskPath(), []byte(text), 0o644) }
	if !e.IsSource() {
		testenv.Must(f.t, write())
		return
	}
	testenv.Must(f.t, w.Overwrite(file, 0, func() (Entry, error) { return e, nil }, write))
}

func (f fixture) move(w *Writer, from, to string) {
	f.t.Helper()
	testenv.Must(f.t, w.Rename("node_modules/"+from, "node_modules/"+to, Replace))
}

func (f fixture) list(w *Writer, path string) []string {
	f.t.Helper()
	dir, err := f.Stat(strings.TrimSuffix("node_modules/"+path, "/"))
	testenv.Must(f.t, err)
	if dir.TellsOfWriter() {
		w.NoteListing(&dir)
	}
	names, err := f.List(&dir)
	testenv.Must(f.t, err)
	return names
}

// remove works as `rm -r` does.
func (f fixture) remove(w *Writer, paths ...string) {
	f.t.Helper()
	for _, path := range paths {
		e, err := f.Stat("node_modules/" + path)
		testenv.Must(f.t, err)
		if e.IsDir() {
			for _, name := range f.list(w, path) {
				f.remove(w, path+"/"+name)
			}
		}
		testenv.Must(f.t, w.Remove("node_modules/"+path, e.IsDir()))
	}
}

// read gives "-" for a file that is missing.
func (f fixture) read(path string) string {
	f.t.Helper()
	e, err := f.Stat("node_modules/" + path)
	if errors.Is(err, syscall.ENOENT) {
		return "-"
	}
	testenv.Must(f.t, err)
	var text strings.Builder
	_, err = e.WriteTo(&text)
	testenv.Must(f.t, err)
	return text.String()
}

// sources describes the real lib, and the kept copies after a bar.
func (f fixture) sources() string {
	f.t.Helper()
	entries, err := os.ReadDir(f.live + "/lib")
	testenv.Must(f.t, err)
	var words []string
	for _, e := range entries {
		words = append(words, e.Name()+"="+testenv.ReadFile(f.t, f.live+"/lib/"+e.Name()))
	}
	words = append(words, "|")
	for _, kept := range f.Store().Kept() {
		words = append(words, testenv.ReadFile(f.t, kept.Copy))
	}
	return strings.Join(words, " ")
}

func TestWhatAWriteDoesToTheSources(t *testing.T) {
	const a, b, c = "live/lib/a.js", "live/lib/b.js", "live/lib/c.js"
	for name, test := range map[string]struct {
		do   func(f fixture, w, other *Writer)
		want string
	}{
		"a writer's own text is not kept": {func(f fixture, w, _ *Writer) { f.overwrite(w, a, "1"); f.overwrite(w, a, "22") }, "a.js=22 b.js=b | a"},
		"another's is":                    {func(f fixture, w, other *Writer) { f.overwrite(w, a, "1"); f.overwrite(other, a, "2") }, "a.js=2 b.js=b | a 1"},
		"so is one from outside": {func(f fixture, w, _ *Writer) {
			f.overwrite(w, a, "1")
			testenv.WriteFile(f.t, f.live+"/lib/a.js", "outside")
			f.overwrite(w, a, "2")
		}, "a.js=2 b.js=b | a outside"},
		"a deletion":            {func(f fixture, w, _ *Writer) { f.remove(w, "live") }, "a.js=a b.js=b |"},
		"a move":                {func(f fixture, w, _ *Writer) { f.move(w, a, c) }, "a.js=a b.js=b |"},
		"moved aside, made new": {func(f fixture, w, _ *Writer) { f.move(w, a, c); f.create(w, a, "1"); f.remove(w, c, a) }, "a.js=1 b.js=b | a"},
		"a draft":               {func(f fixture, w, _ *Writer) { f.create(w, c, "1"); f.move(w, c, a); f.remove(w, a) }, "a.js=1 b.js=b | a"},
		"a scratch file":        {func(f fixture, w, other *Writer) { f.create(w, c, "1"); f.remove(other, c) }, "a.js=a b.js=b | 1"},
		"a new file swept away": {func(f fixture, w, other *Writer) { f.create(w, c, "1"); f.remove(other, "live/lib") }, "a.js=a b.js=b c.js=1 |"},
		"an emptied package": {func(f fixture, w, _ *Writer) {
			f.remove(w, "live/lib", "live/index.js", "live/package.json")
			testenv.Must(f.t, w.Make("node_modules/live/lib", func(real string) error { return os.Mkdir(real, 0o755) }))
			f.create(w, "live/package.json", "{}")
			f.create(w, b, "1")
		}, "a.js=a b.js=b |"},
		"a package": {func(f fixture, w, _ *Writer) { f.overwrite(w, "zipped/lib/a.js", "1") }, "a.js=a b.js=b |"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			test.do(f, f.NewWriter(), f.NewWriter())
			if got := f.sources(); got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}

func TestHowASweepEnds(t *testing.T) {
	everything := []string{".bin", "live", "plain", "zipped"}
	undo := func(w *Writer) (bool, error) { return w.UndoSweep() }
	end := func(mayBeInstall bool) func(*Writer) (bool, error) {
		return func(w *Writer) (bool, error) { return w.EndSweep(mayBeInstall) }
	}
	for name, test := range map[string]struct {
		removed []string
		finish  func(*Writer) (bool, error)
		// want is the package's a.js and b.js and a plain file, after the next install.
		want string
		kept int
	}{
		"an install":          {everything, undo, "edited - plain", 0},
		"rm -rf":              {everything, end(false), "a b -", 0},
		"perhaps an install":  {everything, end(true), "a b -", 2},
		"cut short":           {[]string{"live", "zipped/lib"}, end(false), "edited - plain", 0},
		"pruning one package": {[]string{"zipped/lib"}, end(true), "- - plain", 0},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			user, sweeper := f.NewWriter(), f.NewWriter()
			f.overwrite(user, "zipped/lib/a.js", "edited")
			f.remove(user, "zipped/lib/b.js")
			f.create(user, "plain", "plain")

			f.list(sweeper, "")
			f.remove(sweeper, test.removed...)
			if emptied := sweeper.HasEmptiedModules(); emptied != slices.Equal(test.removed, everything) {
				t.Errorf("emptied = %t", emptied)
			}
			_, err := test.finish(sweeper)
			testenv.Must(t, err)
			f.Restore()
			if got := f.read("zipped/lib/a.js") + " " + f.read("zipped/lib/b.js") + " " + f.read("plain"); got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
			if kept := f.Store().Kept(); len(kept) != test.kept {
				t.Errorf("kept: %+v", kept)
			}
		})
	}
}

func TestFilesAreLinkedOnlyWithinOneKindOfPlace(t *testing.T) {
	f := newFixture(t)
	const zipped, live, project = "node_modules/zipped/", "node_modules/live/", ""
	for _, test := range []struct {
		from, to string
		allowed  bool
	}{
		{zipped, zipped, true}, {zipped, "node_modules/", true}, {live, live, true}, {project, project, true},
		{zipped, live, false}, {live, zipped, false}, {live, project, false}, {project, zipped, false},
	} {
		file, err := f.Stat(test.from + "index.js")
		testenv.Must(t, err)
		if err := f.CheckLink(&file, test.to+"new"); (err == nil) != test.allowed || err != nil && !errors.Is(err, syscall.EXDEV) {
			t.Errorf("from %q to %q: %v", test.from, test.to, err)
		}
	}
}

func TestASuspendedTreeFailsInNodeModulesAlone(t *testing.T) {
	f := newFixture(t)
	f.Suspend("it is wrong")
	if _, err := f.Stat("node_modules/zipped"); err == nil || err.Error() != "it is wrong" {
		t.Errorf("a package gives %v", err)
	}
	_, err := f.Stat("index.js")
	testenv.Must(t, err)
	f.SetTree(f.Tree(), f.Store())
	if got := f.read("zipped/lib/a.js"); got != "a" {
		t.Errorf("after a new tree it gives %q", got)
	}
}
