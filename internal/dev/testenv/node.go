package testenv

import (
	"os/exec"
	"path/filepath"
	"time"
)

// RecentNodeDir returns a folder, for PATH, that holds a Node which runs TypeScript by itself:
// 22.18 or later. Hugo too needs one, for the flags with which it starts PostCSS.
func RecentNodeDir(t TB) string {
	t.Helper()
	if (Command{}).Output(t, "node", "--print", "Boolean(process.features.typescript)") == "true" {
		return filepath.Dir(Node(t, "", "--print", "process.execPath"))
	}
	dir := cached(t, "conda-nodejs-24", func(dir string) {
		if _, err := exec.LookPath("micromamba"); err != nil {
			t.Fatalf("this test needs Node 22.18 or later: put one from nodejs.org first on PATH, " +
				"or install micromamba, with which the tests fetch conda-forge's")
		}
		Command{Timeout: 10 * time.Minute}.Output(t, "micromamba", "create", "--yes", "--quiet",
			"--prefix", filepath.Join(dir, "env"), "--override-channels", "--channel", "conda-forge", "nodejs=24")
	})
	return filepath.Join(dir, "env", "bin")
}
