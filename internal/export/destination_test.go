package export

import (
	"errors"
	"os"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestAnotherKindOfArchiveDoesNotBecomeAFolder(t *testing.T) {
	dir := t.TempDir()
	testenv.Must(t, os.Mkdir(dir+"/folder.zip", 0o755))
	for name, isRefused := range map[string]bool{
		"app.zip": true, "app.tar.xz": true, "app.tar.bz2": true, "app.gz": true, "APP.ZIP": true,
		"app.tar.gz": false, "app.tar.zst": false, "app-1.2": false, "example.com": false, "folder.zip": false,
	} {
		if _, err := NewDestination(dir+"/"+name, "/project"); errors.Is(err, ErrDestination) != isRefused {
			t.Errorf("%s gives %v", name, err)
		}
	}
}
