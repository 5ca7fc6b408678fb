//go:build linux

package integration

import (
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// smallPackages has one package of each source. Each index.js exports "name@version".
func smallPackages() []testenv.Package {
	files := map[string]string{"lib/a.js": "a", "lib/deep/b.js": "b"}
	return []testenv.Package{
		{Name: "zipped", Files: map[string]string{
			"lib/a.js": "a", "lib/deep/b.js": "b", "cli.js": "#!/bin/sh\necho ran\n",
			// Given here, so that the zip stays the same when a test changes its dependencies.
			"package.json": `{"name": "zipped", "bin": "cli.js"}`,
		}, Bin: map[string]string{"zipped": "cli.js"}},
		{Name: "@scope/other", Files: files, Deflate: true},
		{Name: "unplugged", Location: ".yarn/unplugged/unplugged-1/node_modules/unplugged", Files: files},
		{Name: "space", Workspace: "packages/space", Files: files},
		{Name: "live", Workspace: "../live", Files: files},
	}
}

func smallProject(t *testing.T) *testenv.Project {
	t.Helper()
	return testenv.Fabricate(t, smallPackages()...)
}

// sourcesOf describes all that no write to node_modules may change by itself.
func sourcesOf(t *testing.T, project *testenv.Project) testenv.Snapshot {
	t.Helper()
	skip := []string{"pnpmount", "install-state.gz", "build-state.yml"}
	for _, mountpoint := range testenv.MountsUnder(t, project.Base) {
		skip = append(skip, strings.TrimPrefix(mountpoint, project.Base+"/"))
	}
	return testenv.TakeSnapshot(t, project.Base, skip...)
}

func wantSameSources(t *testing.T, project *testenv.Project, before testenv.Snapshot) {
	t.Helper()
	if changes := before.Changes(sourcesOf(t, project)); len(changes) > 0 {
		t.Errorf("the sources have changed: %.20q", changes)
	}
}

// wantOutput runs a script that must succeed, and compares its output's words.
func (u *user) wantOutput(dir, script, want string) {
	u.t.Helper()
	if got := strings.Join(strings.Fields(u.sh(dir, script)), " "); got != want {
		u.t.Errorf("%s\n gives %q\n  want %q", script, got, want)
	}
}

// attempt runs a script, whatever comes of it.
func (u *user) attempt(dir, script string) testenv.Result {
	u.t.Helper()
	return u.command.Run(u.t, "sh", "-ec", `cd "$0"; `+script, dir)
}

// wantFailure runs a script that must fail with a message.
func (u *user) wantFailure(dir, script, message string) {
	u.t.Helper()
	if result := u.attempt(dir, script); result.ExitCode == 0 || !strings.Contains(result.Stderr, message) {
		u.t.Errorf("want a failure with %q: %s", message, result)
	}
}

// await repeats a script until it succeeds.
func (u *user) await(dir, script string) {
	u.t.Helper()
	testenv.Eventually(u.t, script, func() bool { return u.attempt(dir, script).ExitCode == 0 })
}

// wantRefusal checks pnpmount's exit code and message.
func wantRefusal(t *testing.T, result testenv.Result, code int, parts ...string) {
	t.Helper()
	if result.ExitCode != code {
		t.Errorf("want exit code %d: %s", code, result)
	}
	wantText(t, result.Stderr, parts...)
}

// mountTmpfs gives a folder a small disk of its own, until the test ends.
func mountTmpfs(t *testing.T, dir, size string) {
	t.Helper()
	needRoot(t)
	testenv.Must(t, os.MkdirAll(dir, 0o700))
	testenv.Must(t, syscall.Mount("tmpfs", dir, "tmpfs", 0, "mode=700,size="+size))
	t.Cleanup(func() { testenv.Must(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
}

// setting reads a number from the environment, by which a short test is made a long one.
func setting(t *testing.T, name string, standard int) int {
	t.Helper()
	value := os.Getenv(name)
	if value == "" {
		return standard
	}
	number, err := strconv.Atoi(value)
	testenv.Must(t, err)
	return number
}
