//go:build linux

package replay

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"pnpmount/internal/sys/procs"
)

// freshFolder returns where the test's traces go.
func freshFolder(t *testing.T) string {
	t.Helper()
	home := t.TempDir()
	t.Setenv("XDG_STATE_HOME", home)
	return filepath.Join(home, "pnpmount", folderName)
}

func numberedSteps(prefix string, count int) (steps []step) {
	for i := range count {
		steps = append(steps, step{path: prefix + strconv.Itoa(i), isRead: i%3 == 0})
	}
	return steps
}

func mustExtend(t *testing.T, name trace, steps []step) {
	t.Helper()
	if err := name.extend(steps); err != nil {
		t.Fatal(err)
	}
}

func wantSteps(t *testing.T, name trace, want []step) {
	t.Helper()
	if got := name.load(); !slices.Equal(got, want) {
		t.Errorf("the trace has %d steps, want %d; it starts with %q", len(got), len(want), got[:min(len(got), 3)])
	}
}

func TestATraceGrowsByWhatItLacks(t *testing.T) {
	freshFolder(t)
	name, first := traceOf("/project", "node tsc"), numberedSteps("node_modules/line\nbreak \xff", minSteps)
	mustExtend(t, name, first[1:])
	wantSteps(t, name, nil)
	mustExtend(t, name, first)
	wantSteps(t, name, first)

	added := step{path: "react/index.js"}
	mustExtend(t, name, []step{added, {path: first[0].path}, {path: first[1].path, isRead: true}})
	first[1].isRead = true
	wantSteps(t, name, append(first, added))
	wantSteps(t, traceOf("/project", "node jest"), nil)
	wantSteps(t, traceOf("/other", "node tsc"), nil)

	mustExtend(t, name, numberedSteps("more", maxSteps))
	if got := name.load(); len(got) != maxSteps || got[0] != first[0] {
		t.Errorf("a full trace has %d steps", len(got))
	}
}

func TestABadTraceCountsAsNone(t *testing.T) {
	long := time.Now().Add(-lifetime - time.Hour)
	for fault, spoil := range map[string]func(path string) error{
		"cut short": func(path string) error { return os.Truncate(path, 100) },
		"no gzip":   func(path string) error { return os.WriteFile(path, []byte("lnode_modules\x00"), 0o600) },
		"too old":   func(path string) error { return os.Chtimes(path, long, long) },
		"leads out": func(path string) error { return writeSteps(path, []step{{"../secret", true}, {"/etc/passwd", true}}) },
	} {
		t.Run(fault, func(t *testing.T) {
			dir, name := freshFolder(t), traceOf("/project", "node")
			mustExtend(t, name, numberedSteps("old", minSteps))
			if err := spoil(filepath.Join(dir, string(name))); err != nil {
				t.Fatal(err)
			}
			wantSteps(t, name, nil)
			mustExtend(t, name, numberedSteps("new", minSteps))
			wantSteps(t, name, numberedSteps("new", minSteps))
		})
	}
}

func TestTracesDoNotPileUp(t *testing.T) {
	dir, steps := freshFolder(t), numberedSteps("", minSteps)
	const extra = 5
	for i := range maxTraces + extra {
		name, written := traceOf("/project", strconv.Itoa(i)), time.Now().Add(time.Duration(i-1000)*time.Second)
		mustExtend(t, name, steps)
		if err := os.Chtimes(filepath.Join(dir, string(name)), written, written); err != nil {
			t.Fatal(err)
		}
	}
	wantSteps(t, traceOf("/project", strconv.Itoa(extra-1)), nil)
	wantSteps(t, traceOf("/project", strconv.Itoa(extra)), steps)
	if files, _ := os.ReadDir(dir); len(files) != maxTraces {
		t.Errorf("%d traces are left, want %d", len(files), maxTraces)
	}
}

func TestCloseSavesAProgramThatIsStillRunning(t *testing.T) {
	freshFolder(t)
	self, steps := procs.Of(os.Getpid()), numberedSteps("node_modules/", minSteps)
	r := New("/project", func(string) string { return "" })
	// As a player, a test's binary would run the tests again.
	r.played[self.Program()] = true
	var recording Recording
	for _, s := range steps {
		r.NoteLookup(self, &recording, s.path)
		if s.isRead {
			r.NoteRead(&recording, s.path)
		}
	}
	r.NoteRead(&recording, "node_modules/found in a listing")
	for isFollowed := false; !isFollowed; time.Sleep(time.Millisecond) {
		r.mu.Lock()
		isFollowed = len(r.followed) > 0
		r.mu.Unlock()
	}
	r.Close()
	wantSteps(t, traceOf("/project", self.Program()), steps)
}
