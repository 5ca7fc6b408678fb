//go:build linux

package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// TestExamplesOfTheLibrary builds each example in a module of its own, which sees only what is exported.
func TestExamplesOfTheLibrary(t *testing.T) {
	t.Parallel()
	const page = "docs/library.md"
	files := map[string]string{}
	for _, name := range []string{"package.json", "yarn.lock", "index.js"} {
		files[name] = testenv.ReadFile(t, testenv.Checkout(t, "example", name))
	}
	project := testenv.Install(t, "", testenv.Options{Files: files, Settings: map[string]string{"enableGlobalCache": "false"}})
	for _, name := range []string{"archive", "pnp", "layout", "fusefs"} {
		t.Run(name, func(t *testing.T) {
			u := newCustomer(t)
			dir := u.tempDir()
			module := filepath.Join(dir, "module")
			testenv.Must(t, os.Symlink(testenv.Checkout(t), filepath.Join(dir, "pnpmount")))
			testenv.WriteFile(t, filepath.Join(module, "main.go"), codeUnder(t, page, name, "go"))
			testenv.Command{Dir: module, Timeout: buildTimeout}.Output(t, "sh", "-ec", codeUnder(t, page, "Setting up", "sh"))
			u.command.Path = []string{module}
			replayTranscript(u, project.Dir, strings.ReplaceAll(codeUnder(t, page, name, "console"), "/tmp/", dir+"/"))
		})
	}
}
