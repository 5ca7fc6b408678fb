package project

import (
	"errors"
	"os"
	"testing"

	"pnpmount/internal/dev/testenv"
	"pnpmount/internal/project/inplace"
	"pnpmount/pnp"
)

func TestALockfileMarksARoot(t *testing.T) {
	project := testenv.Fabricate(t, testenv.Package{Name: "app", Workspace: "app"})
	for dir, isOuters := range map[string]bool{"worktree": false, "app": true, "app/example": false, "node_modules/shipped": true} {
		testenv.WriteFile(t, project.Path(dir, "yarn.lock"), "")
		if _, err := Open(project.Path(dir)); (err == nil) != isOuters || err != nil && !errors.Is(err, pnp.ErrNoManifest) {
			t.Errorf("%s gives %v", dir, err)
		}
	}
}

func TestAFolderIsNotALinkInItsPlace(t *testing.T) {
	base := testenv.TempDir(t)
	testenv.WriteFile(t, base+"/a/project/file", "")
	folder, err := Hold(base + "/a/project")
	testenv.Must(t, err)
	defer folder.Close()
	testenv.Must(t, errors.Join(os.Rename(base+"/a", base+"/b"), os.Symlink("b", base+"/a")))
	if path, _ := folder.Path(); path != base+"/b/project" || folder.IsAt(base+"/a/project") {
		t.Errorf("it is at %q", path)
	}
}

func TestClaimsLeaveTheProjectAsItWas(t *testing.T) {
	dir := testenv.TempDir(t)
	testenv.WriteFile(t, dir+"/used/node_modules/.cache/entry", "mine")
	before := testenv.TakeSnapshot(t, dir)
	first, err := inplace.Enter(dir)
	testenv.Must(t, err)
	last, err := inplace.Enter(dir)
	testenv.Must(t, err)
	folders := []string{"node_modules", "used/node_modules"}
	for _, folder := range folders {
		testenv.Must(t, inplace.Claim(dir+"/"+folder))
		inplace.Renew(dir + "/" + folder)
	}
	first.Leave(folders)
	if _, err := os.Lstat(dir + "/node_modules"); err != nil {
		t.Errorf("while another is present: %v", err)
	}
	last.Leave(folders)
	if changes := before.Changes(testenv.TakeSnapshot(t, dir)); len(changes) > 0 {
		t.Errorf("left %q", changes)
	}
}
