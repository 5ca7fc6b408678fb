//go:build linux

package integration

import (
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
)

var build struct {
	once   sync.Once
	result testenv.Result
}

// binary returns the path of pnpmount, which is built once, with the race detector if the tests are.
func binary(t *testing.T) string {
	t.Helper()
	path := filepath.Join(runDir, "bin", "pnpmount")
	build.once.Do(func() {
		args := []string{"build", "-buildvcs=false", "-o", path}
		compiler := testenv.Command{Dir: testenv.Checkout(t), Timeout: 10 * time.Minute}
		if raceDetector() {
			args = append(args, "-race")
		} else {
			compiler.Env = []string{"CGO_ENABLED=0"}
		}
		dependOnSources(t)
		build.result = compiler.Run(t, "go", append(args, "./cmd/pnpmount")...)
	})
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("pnpmount was not built: %s", build.result)
	}
	return path
}

func raceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// dependOnSources lists the checkout's folders. The tests import none of what they test, so go test
// would otherwise repeat a cached result after the sources have changed.
func dependOnSources(t *testing.T) {
	t.Helper()
	testenv.Must(t, fs.WalkDir(os.DirFS(testenv.Checkout(t)), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && name != "." && entry.IsDir() && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		return err
	}))
}
