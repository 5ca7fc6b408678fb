package mounts

import (
	"errors"
	"os"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestTheTopmostMountNeedNotBeTheLast(t *testing.T) {
	top, tuckedBeneath := Mount{Path: "/m", id: 10, parent: 11}, Mount{Path: "/m", id: 11, parent: 1}
	if got, _ := At([]Mount{top, tuckedBeneath, {Path: "/m/inner", id: 12, parent: 10}}, "/m"); got != top {
		t.Errorf("got %+v", got)
	}
}

func TestResolveGoesAsFarAsThePathExists(t *testing.T) {
	dir := testenv.TempDir(t)
	testenv.Must(t, errors.Join(os.MkdirAll(dir+"/real/sub", 0o755),
		os.Symlink("real/sub", dir+"/relative"), os.Symlink(dir+"/real", dir+"/absolute"), os.Symlink("loop", dir+"/loop")))
	t.Chdir(dir)
	for path, want := range map[string]string{"relative/new/deep": "/real/sub/new/deep", "relative/..": "/real", dir + "/absolute/": "/real"} {
		if got, err := Resolve(path); got != dir+want {
			t.Errorf("%s gives %q, %v", path, got, err)
		}
	}
	if _, err := Resolve("loop"); !errors.Is(err, syscall.ELOOP) {
		t.Errorf("a loop gives %v", err)
	}
}
