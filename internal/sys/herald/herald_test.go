package herald

import (
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestNothingIsRepeatedOnADisk(t *testing.T) {
	dir := testenv.TempDir(t)
	testenv.WriteFile(t, dir+"/source", "mine")
	testenv.WriteFile(t, dir+"/"+Password, "")
	before := testenv.TakeSnapshot(t, dir)
	repeat(Change{Dir: []byte(dir), Name: []byte("source"), Kind: Removed, Type: syscall.S_IFREG}, nil)
	repeat(Change{Dir: []byte(dir), Name: []byte("new"), Kind: Added, Type: syscall.S_IFDIR}, nil)
	if changes := before.Changes(testenv.TakeSnapshot(t, dir)); len(changes) > 0 {
		t.Errorf("changed %q", changes)
	}
}
