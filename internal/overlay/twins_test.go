package overlay

import (
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
	"pnpmount/layout"
)

func TestAParallelSweepOfOneTwinLeavesTheOtherAloneUntilItEnds(t *testing.T) {
	const first, second = "a/node_modules/dep", "b/node_modules/dep"
	for name, c := range map[string]struct {
		end  func(*Writer) (bool, error)
		want string
	}{
		"an install": {(*Writer).UndoSweep, "edited b added edited b added"},
		"a pruner":   {func(w *Writer) (bool, error) { return w.EndSweep(true) }, "- - - - - -"},
	} {
		t.Run(name, func(t *testing.T) {
			needsOld := map[string]string{"dep": "1.0.0"}
			f := newFixtureOf(t, layout.Options{NPM: true},
				testenv.Package{Name: "dep", Version: "2.0.0"},
				testenv.Package{Name: "dep", Files: map[string]string{"lib/a.js": "a", "lib/b.js": "b"}},
				testenv.Package{Name: "a", Dependencies: needsOld}, testenv.Package{Name: "b", Dependencies: needsOld})
			f.overwrite(f.NewWriter(), first+"/lib/a.js", "edited")
			f.create(f.NewWriter(), first+"/new.js", "added")

			w := f.NewWriter()
			w.WorksInParallel = func() bool { return true }
			f.list(w, "")
			f.remove(w, first+"/lib", first+"/new.js")
			if got := f.read(first+"/lib/b.js") + f.read(second+"/lib/b.js"); got != "-b" {
				t.Errorf("during the sweep the twins have %q", got)
			}
			testenv.Must(t, w.Remove("node_modules/"+second+"/new.js", false))

			_, err := c.end(w)
			testenv.Must(t, err)
			var got []string
			for _, home := range []string{first, second} {
				got = append(got, f.read(home+"/lib/a.js"), f.read(home+"/lib/b.js"), f.read(home+"/new.js"))
			}
			if strings.Join(got, " ") != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}
