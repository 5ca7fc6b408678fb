package nofollow

import (
	"os"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestNoOperationPassesALink(t *testing.T) {
	dir := testenv.TempDir(t)
	testenv.WriteFile(t, dir+"/real/file", "mine")
	testenv.Must(t, os.Symlink("real", dir+"/link"))
	before := testenv.TakeSnapshot(t, dir)
	file, fresh := dir+"/link/file", dir+"/link/new"
	_, open := Open(file, os.O_WRONLY|os.O_TRUNC, 0)
	_, stat := Lstat(file)
	_, list := List(dir + "/link")
	for name, err := range map[string]error{
		"open": open, "stat": stat, "list": list, "unlink": Unlink(file), "chmod": Chmod(file, 0), "mkdir": Mkdir(fresh, 0o755),
		"rename from": Rename(file, dir+"/out"), "rename to": Rename(dir+"/real/file", fresh), "link": Link(dir+"/real/file", fresh),
	} {
		if !IsAbsent(err) {
			t.Errorf("%s gives %v", name, err)
		}
	}
	if changes := before.Changes(testenv.TakeSnapshot(t, dir)); len(changes) > 0 {
		t.Errorf("changed %q", changes)
	}
}

func TestRemoveAllTakesReadOnlyFoldersAndLeavesWhatLinksLeadTo(t *testing.T) {
	dir := testenv.TempDir(t)
	testenv.WriteFile(t, dir+"/kept/file", "mine")
	testenv.WriteFile(t, dir+"/gone/closed/file", "")
	testenv.Must(t, os.Symlink("../kept", dir+"/gone/link"))
	testenv.Must(t, os.Chmod(dir+"/gone/closed", 0o500))
	testenv.Must(t, RemoveAll(dir+"/gone"))
	if left := testenv.TakeSnapshot(t, dir); len(left) != 2 || left["kept/file"] == "" {
		t.Errorf("left %v", left)
	}
}
