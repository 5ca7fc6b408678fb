package borrower

import (
	"context"
	"os"
	"strings"
	"testing"
	"time"

	"pnpmount/internal/backend"
	"pnpmount/internal/dev/testenv"
	"pnpmount/internal/project"
)

func oneWorkspace(t *testing.T) backend.Placement {
	t.Helper()
	dir := testenv.TempDir(t)
	testenv.WriteFile(t, dir+"/app/package.json", "{}")
	return backend.Placement{Project: dir, ProjectID: project.IDAt(dir), Mountpoints: map[string]string{"app/node_modules": dir + "/app/node_modules"}}
}

func TestALostMountpointWaitsUnlessItsWorkspaceHasComeBack(t *testing.T) {
	wanted, b := oneWorkspace(t), New(nil)
	now := time.Now().Add(time.Second)
	b.lost["app/node_modules"] = loss{mounted: now, noticed: now}
	if !b.mayBeDeleting(wanted, time.Time{}) || b.mayBeDeleting(wanted, now.Add(time.Second)) {
		t.Error("want one wait for a workspace that is as it was")
	}
	b.lost["app/node_modules"] = loss{mounted: now.Add(-time.Hour), noticed: now}
	if b.mayBeDeleting(wanted, time.Time{}) {
		t.Error("want no wait for a workspace that was written since")
	}
	testenv.Must(t, os.RemoveAll(wanted.Project+"/app"))
	if err := b.Place(context.Background(), wanted); err == nil || !strings.Contains(err.Error(), "is gone") {
		t.Errorf("a workspace that is gone gives %v", err)
	}
}

func TestAnotherCheckoutAtTheProjectsPathIsLeftAlone(t *testing.T) {
	wanted := oneWorkspace(t)
	wanted.ProjectID = project.IDAt(wanted.Project + "/app")
	testenv.Must(t, New(func([]string) ([]int, error) { return nil, nil }).Place(context.Background(), wanted))
	if _, err := os.Lstat(wanted.Project + "/app/node_modules"); err == nil {
		t.Error("it has made node_modules")
	}
}
