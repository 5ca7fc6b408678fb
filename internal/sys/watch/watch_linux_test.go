package watch

import (
	"os"
	"slices"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
)

func TestAWatcherTellsOfEntriesWithEventsAndWithout(t *testing.T) {
	polling := &Watcher{changes: make(chan []string), done: make(chan struct{}), polled: map[string]snapshot{}}
	for _, w := range []*Watcher{New(), polling} {
		dir := testenv.TempDir(t)
		w.Watch(map[string]bool{dir: true, dir + "/missing": true})
		testenv.WriteFile(t, dir+"/file", "")
		select {
		case changed := <-w.Changes():
			if !slices.Contains(changed, dir+"/file") {
				t.Errorf("got %q", changed)
			}
		case <-time.After(time.Minute):
			t.Error("it has told of nothing")
		}
		w.Close()
	}
}

func TestInodesFollowARename(t *testing.T) {
	dir := testenv.TempDir(t)
	testenv.Must(t, os.Mkdir(dir+"/before", 0o755))
	w, err := NewInodes()
	testenv.Must(t, err)
	defer w.Close()
	id, err := w.Add(dir + "/before")
	testenv.Must(t, err)
	testenv.Must(t, os.Rename(dir+"/before", dir+"/after"))
	testenv.Must(t, os.Mkdir(dir+"/after/new", 0o755))
	if events, err := w.Read(); !slices.Equal(events, []Event{{Folder: id, Name: "new", IsNew: true, IsDir: true}}) {
		t.Errorf("got %+v, %v", events, err)
	}
}
