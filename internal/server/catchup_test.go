package server

import (
	"context"
	"io"
	"log"
	"os"
	"strings"
	"testing"
	"time"

	"pnpmount/archive"
	"pnpmount/internal/backend"
	"pnpmount/internal/control"
	"pnpmount/internal/dev/testenv"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/watch"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// A recorder is a back end that only remembers what it was told.
type recorder struct {
	backend.Backend
	isView, isAway bool
	tree           *layout.Tree
	suspension     string
}

func (r *recorder) Update(_ *pnp.Manifest, tree *layout.Tree) { r.tree, r.suspension = tree, "" }
func (r *recorder) Suspend(reason string)                     { r.suspension = reason }
func (r *recorder) Withdraw() bool                            { r.isAway = !r.isView; return r.isAway }
func (r *recorder) IsAway() bool                              { return r.isAway }
func (r *recorder) Place(context.Context) error               { r.isAway = false; return nil }
func (*recorder) Restore()                                    {}
func (*recorder) Mounts() []mounts.Mount                      { return nil }
func (*recorder) NoticeDir() string                           { return "/nowhere/notices" }
func (*recorder) StateDir() (string, bool)                    { return "/nowhere", false }

func newFollower(t *testing.T, isView bool) (*follower, *recorder, *testenv.Project) {
	t.Helper()
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	project := testenv.Fabricate(t, testenv.Package{Name: "a"})
	back := &recorder{isView: isView}
	s := &Server{config: Config{Project: project.Dir}, zips: archive.NewCache(archive.Limits{}), backend: back, log: log.New(io.Discard, "", 0), logFile: os.Stderr}
	if isView {
		s.config.Mountpoint = project.Base + "/view"
	}
	_, err := s.planFirst()
	testenv.Must(t, err)
	s.listener, err = control.Listen()
	testenv.Must(t, err)
	s.record, err = control.AddRecord()
	testenv.Must(t, err)
	f := &follower{Server: s, watcher: watch.New()}
	t.Cleanup(f.watcher.Close)
	t.Cleanup(s.listener.Close)
	// Files that are written from here on have later times.
	time.Sleep(2 * watch.ClockTick)
	return f, back, project
}

func wantRound(t *testing.T, f *follower, want outcome, says string) {
	t.Helper()
	got := f.catchUp(context.Background(), replan)
	if problems := strings.Join(f.Status().Problems, "\n"); got != want || !strings.Contains(problems, says) || says == "" && problems != "" {
		t.Errorf("got the outcome %d with %q, want %d with %q", got, problems, want, says)
	}
}

func TestAMissingManifestLeavesTheTreeAndAnotherLinkerDoesNot(t *testing.T) {
	for _, isView := range []bool{false, true} {
		f, back, project := newFollower(t, isView)
		testenv.Must(t, os.Remove(project.Path(".pnp.data.json")))
		wantRound(t, f, failed, "still serving the earlier tree")

		testenv.WriteFile(t, project.Path(".yarn/install-state.gz"), "")
		wantRound(t, f, away, "installed with another linker")
		if back.isAway == isView || (back.suspension != "") != isView {
			t.Errorf("as a view = %t, the back end is %+v", isView, back)
		}

		project.Refabricate(t, testenv.Package{Name: "a"})
		wantRound(t, f, whole, "")
	}
}

func TestAChangeOfTheLinkerSettingCountsUntilAnInstallWithPnP(t *testing.T) {
	f, _, project := newFollower(t, false)
	testenv.WriteFile(t, project.Path(".yarnrc.yml"), "nodeLinker: pnpm\n")
	wantRound(t, f, away, "sets nodeLinker to pnpm")
	time.Sleep(2 * watch.ClockTick)
	project.Refabricate(t, testenv.Package{Name: "a"})
	wantRound(t, f, whole, "")
}

func TestTheFolderIsFollowedAndNotItsName(t *testing.T) {
	f, back, project := newFollower(t, false)
	moved := project.Base + "/moved"
	testenv.Must(t, os.Rename(project.Dir, moved))
	testenv.CopyTree(t, moved, project.Dir)
	wantRound(t, f, whole, "")
	if back.tree.Project() != moved {
		t.Errorf("it serves %s", back.tree.Project())
	}
	testenv.Must(t, os.RemoveAll(moved))
	wantRound(t, f, failed, "has been deleted")
}

func TestAManifestThatACheckoutHasPutBackIsNoOtherLinkersInstall(t *testing.T) {
	f, _, project := newFollower(t, false)
	project.Refabricate(t, testenv.Package{Name: "b"})
	if err := f.checkLinker(project.Dir, f.plan.Load(), true); err != nil {
		t.Error(err)
	}
}
