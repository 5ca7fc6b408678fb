package testenv

import (
	"fmt"
	"path/filepath"
	"time"
)

// YarnScript returns the one file that a release of Yarn 2 or later is.
func YarnScript(t TB, version string) string {
	t.Helper()
	return filepath.Join(YarnDir(t, version), "..", "package", "bin", "yarn.js")
}

// ClassicYarnScript returns the file that starts Yarn 1.
func ClassicYarnScript(t TB) string {
	t.Helper()
	dir := cached(t, "yarn-1.22.22", func(dir string) { unpack(t, "yarn@1.22.22", dir) })
	return filepath.Join(dir, "package", "bin", "yarn.js")
}

// Disguise returns a command that runs a Node script under a name, a title and a file that tell
// nothing of it.
func Disguise(t TB, script string) string {
	t.Helper()
	wrapper := filepath.Join(TempDir(t), "tool.cjs")
	WriteFile(t, wrapper, fmt.Sprintf("delete process.title;\nrequire(%q);\n", script))
	return "node " + wrapper
}

// Release returns the pnpmount binary of a commit in this checkout's history.
func Release(t TB, commit string) string {
	t.Helper()
	dir := cached(t, "release-"+commit, func(dir string) {
		sources := TempDir(t)
		Command{Dir: Checkout(t)}.Output(t, "git", "archive", "--output", sources+"/sources.tar", commit)
		in := Command{Dir: sources, Env: []string{"CGO_ENABLED=0"}, Timeout: 10 * time.Minute}
		in.Output(t, "tar", "-xf", "sources.tar")
		in.Output(t, "go", "build", "-buildvcs=false", "-o", dir+"/pnpmount", "./cmd/pnpmount")
	})
	return dir + "/pnpmount"
}
