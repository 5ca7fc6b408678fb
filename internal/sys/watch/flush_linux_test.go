package watch

import (
	"slices"
	"strconv"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestFlushGivesWhatHasJustHappened(t *testing.T) {
	dir, w := t.TempDir(), New()
	defer w.Close()
	w.Watch(map[string]bool{dir: true})
	for i := range 200 {
		file := dir + "/" + strconv.Itoa(i)
		testenv.WriteFile(t, file, "")
		if got := slices.Compact(w.Flush()); !slices.Equal(got, []string{file}) {
			t.Fatalf("after writing %s, got %q", file, got)
		}
	}
}
