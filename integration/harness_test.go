//go:build linux

package integration

import (
	"path/filepath"
	"slices"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestHarnessFindsCrashes(t *testing.T) {
	t.Parallel()
	for log, crashed := range map[string]bool{
		"mounted /srv/app\n":                          false,
		"==================\nWARNING: DATA RACE\n":    true,
		"panic: runtime error: index out of range\n":  true,
		"fatal error: concurrent map writes\n":        true,
		"recovered\ngoroutine 7 [running]:\nmain.f()": true,
	} {
		dir := t.TempDir()
		testenv.WriteFile(t, filepath.Join(dir, "pnpmount", "mount.log"), log)
		if err := findCrashes(dir); (err != nil) != crashed {
			t.Errorf("in the log %q it found: %v", log, err)
		}
	}
}

// If a server dropped its environment or logged elsewhere, no test would notice a leak or a panic.
func TestHarnessSeesTheServer(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	server := u.status(u.mount(testenv.Fabricate(t, testenv.Package{Name: "a"}).Dir))
	if pids := processesWith("XDG_STATE_HOME=" + u.stateHome); !slices.Contains(pids, server.PID) {
		t.Errorf("the server is process %d, and the harness sees %v", server.PID, pids)
	}
	wantText(t, server.Log, u.stateHome+"/")
}
