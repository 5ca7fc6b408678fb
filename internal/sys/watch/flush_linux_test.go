package watch

import (
	"os"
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

func TestAFolderThatAppearsDuringWatchIsWatchedOrReported(t *testing.T) {
	w := New()
	defer w.Close()
	for range 300 {
		parent := t.TempDir()
		child := parent + "/child"
		folders := map[string]bool{parent: true, child: true}
		// These lengthen the time between the two.
		for i := range 20 {
			folders[parent+"/missing"+strconv.Itoa(i)] = true
		}
		made := make(chan error)
		go func() { made <- os.Mkdir(child, 0o755) }()
		w.Watch(folders)
		testenv.Must(t, <-made)
		testenv.WriteFile(t, child+"/file", "")
		if heard := w.Flush(); !slices.Contains(heard, child) && !slices.Contains(heard, child+"/file") {
			t.Fatal("neither the folder nor its file was reported")
		}
	}
}
