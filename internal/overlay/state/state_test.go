package state

import (
	"errors"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
)

func TestLayersAreSeenByTheNextOpen(t *testing.T) {
	project := testenv.TempDir(t)
	store, err := Open(project, false)
	testenv.Must(t, err)
	if _, err := os.Lstat(store.Dir()); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("before the first write the folder gives %v", err)
	}
	testenv.Must(t, store.Change(func(c *Change) error {
		_, kept := c.Layer("@a/b@npm:1.0.0")
		_, dropped := c.Layer("./node_modules")
		return errors.Join(kept, dropped, c.Drop("./node_modules"))
	}))
	again, err := Open(project, true)
	testenv.Must(t, err)
	if keys := again.Keys(); !slices.Equal(keys, []string{"@a/b@npm:1.0.0"}) {
		t.Errorf("the keys are %q", keys)
	}

	testenv.WriteFile(t, store.Dir()+"/version", "2\n")
	if _, err := Open(project, false); !errors.Is(err, ErrUnusable) {
		t.Errorf("a later format gives %v", err)
	}
}

func TestACopyIsListedOnceItsServerHasDecidedOrEnded(t *testing.T) {
	store, err := Open(testenv.TempDir(t), false)
	testenv.Must(t, err)
	const noSuchProcess = 1<<22 + 1
	fill := func(real string) error { return os.WriteFile(real, nil, 0o600) }
	testenv.Must(t, store.Change(func(c *Change) error {
		_, undecided := c.Keep(Kept{Path: "undecided", Server: os.Getpid()}, 0, fill)
		_, orphaned := c.Keep(Kept{Path: "orphaned", Server: noSuchProcess}, 0, fill)
		kept, err := c.Keep(Kept{Path: "confirmed", Server: os.Getpid()}, 0, fill)
		return errors.Join(undecided, orphaned, err, c.Confirm(kept))
	}))
	if kept := store.Kept(); len(kept) != 2 || kept[0].Path != "orphaned" || kept[1].Path != "confirmed" {
		t.Errorf("kept: %+v", kept)
	}
}

func TestBoundsOnKeptCopies(t *testing.T) {
	now := time.Now()
	copies := func(count int, bytes int64, origin func(int) string) (names []keptName) {
		for i := range count {
			names = append(names, keptName{now.UnixNano() - int64(count-i), bytes, origin(i)})
		}
		return names
	}
	sameFile := func(int) string { return "file" }
	for name, test := range map[string]struct {
		names []keptName
		// past holds the positions of those that go, the newest first.
		past []int
	}{
		"within":   {copies(maxVersions, 1, sameFile), nil},
		"bytes":    {copies(3, MaxKeptBytes/2, strconv.Itoa), []int{0}},
		"count":    {copies(maxKeptCount+2, 1, strconv.Itoa), []int{1, 0}},
		"versions": {copies(maxVersions+3, 1, sameFile), []int{2, 1}},
		"age":      {[]keptName{{now.Add(-maxKeptAge - time.Hour).UnixNano(), 1, "a"}, {now.UnixNano(), 1, "b"}}, []int{0}},
	} {
		var past []int
		for _, n := range surplus(test.names, now) {
			past = append(past, slices.Index(test.names, n))
		}
		if !slices.Equal(past, test.past) {
			t.Errorf("%s: %v go, want %v", name, past, test.past)
		}
	}
}

func TestKeepingPrunes(t *testing.T) {
	store, err := Open(testenv.TempDir(t), false)
	testenv.Must(t, err)
	for _, path := range []string{"first", "second", "third"} {
		testenv.Must(t, store.Change(func(c *Change) error {
			_, err := c.Keep(Kept{Path: path}, MaxKeptBytes/2, func(real string) error { return os.WriteFile(real, nil, 0o600) })
			return err
		}))
	}
	if kept := store.Kept(); len(kept) != 2 || kept[0].Path != "second" {
		t.Errorf("kept: %+v", kept)
	}
}
