//go:build linux

package integration

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// nobody is the user and group that a test run by root drops to.
const nobody = 65534

// user runs one test's commands, with pnpmount on PATH and a state folder that no other test sees.
type user struct {
	t *testing.T
	// command is what every program starts from. A test may add to it.
	command testenv.Command
	// stateHome is the user's XDG_STATE_HOME.
	stateHome string
}

// newUser returns whoever runs the tests.
func newUser(t *testing.T) *user {
	t.Helper()
	u := &user{t: t, stateHome: testenv.TempDir(t)}
	marker := "XDG_STATE_HOME=" + u.stateHome
	u.command = testenv.Command{
		Dir:  "/",
		Path: []string{filepath.Dir(binary(t))},
		Env:  []string{marker, fmt.Sprintf("GORACE=log_path=%s/race atexit_sleep_ms=0", u.stateHome)},
	}
	t.Cleanup(func() {
		u.endWarmServers()
		if err := endProcessesWith(marker); err != nil {
			t.Error(err)
		}
		if err := findCrashes(u.stateHome); err != nil {
			t.Error(err)
		}
	})
	return u
}

// newOrdinaryUser returns a user without root, who mounts through fusermount3. Give them their
// project with own, and look into their mounts only through their commands: FUSE refuses even root.
func newOrdinaryUser(t *testing.T) *user {
	t.Helper()
	u := newUser(t)
	if os.Geteuid() == 0 {
		u.command.User = &syscall.Credential{Uid: nobody, Gid: nobody}
		u.own(u.stateHome)
		home := u.tempDir()
		u.command.Env = append(u.command.Env, "HOME="+home, "XDG_CACHE_HOME="+home+"/.cache", "USER=nobody")
	}
	return u
}

// asEachUser runs a test as root and as an ordinary user, side by side.
func asEachUser(t *testing.T, test func(t *testing.T, u *user)) {
	t.Helper()
	t.Run("root", func(t *testing.T) {
		t.Parallel()
		needRoot(t)
		test(t, newUser(t))
	})
	t.Run("ordinary", func(t *testing.T) {
		t.Parallel()
		test(t, newOrdinaryUser(t))
	})
}

// needRoot skips a test that only root can run, except in CI, where nothing may go untested.
func needRoot(t *testing.T) {
	t.Helper()
	switch {
	case os.Geteuid() == 0:
	case os.Getenv("CI") != "":
		t.Fatal("this test needs root")
	default:
		t.Skip("this test needs root")
	}
}

// own gives the user a tree that the test made, such as a project's Base.
func (u *user) own(dir string) {
	u.t.Helper()
	if id := u.command.User; id != nil {
		testenv.Command{}.Output(u.t, "chown", "-R", fmt.Sprintf("%d:%d", id.Uid, id.Gid), dir)
	}
}

// tempDir returns an empty folder of the user's.
func (u *user) tempDir() string {
	u.t.Helper()
	dir := testenv.TempDir(u.t)
	u.own(dir)
	return dir
}

// in returns the way to run any program as the user in a folder.
func (u *user) in(dir string) testenv.Command {
	command := u.command
	command.Dir, command.Env, command.Path = dir, slices.Clone(command.Env), slices.Clone(command.Path)
	return command
}

// inProject is in, for the project's folder and with the project's version of yarn on PATH.
func (u *user) inProject(project *testenv.Project) testenv.Command {
	u.t.Helper()
	command, yarn := u.in(project.Dir), project.Command(u.t).Path[0]
	if command.User != nil {
		// The original is under root's home.
		dir := testenv.TempDir(u.t)
		testenv.CopyTree(u.t, filepath.Dir(yarn), dir)
		yarn = filepath.Join(dir, filepath.Base(yarn))
		command.Env = append(command.Env, "YARN_ENABLE_MIRROR=false")
	}
	command.Path = append(command.Path, yarn)
	return command
}

// sh runs a shell script that must succeed, and returns its output.
func (u *user) sh(dir, script string) string {
	u.t.Helper()
	// The shell enters the folder itself: a child that Go starts in a hung mount hangs the test.
	return u.command.Output(u.t, "sh", "-ec", `cd "$0"; `+script, dir)
}

// detectorsComplaint is what the race detector prints at each start where there is no /proc.
var detectorsComplaint = regexp.MustCompile(`(?m)^==\d+==WARNING: reading executable name failed.*\n`)

// try runs pnpmount, whatever comes of it.
func (u *user) try(args ...string) testenv.Result {
	u.t.Helper()
	result := u.command.Run(u.t, "pnpmount", args...)
	result.Stderr = detectorsComplaint.ReplaceAllString(result.Stderr, "")
	if crashPattern.MatchString(result.Stderr) {
		u.t.Errorf("pnpmount crashed: %s", result)
	}
	return result
}

// pnpmount runs pnpmount, which must succeed.
func (u *user) pnpmount(args ...string) testenv.Result {
	u.t.Helper()
	result := u.try(args...)
	if result.ExitCode != 0 {
		u.t.Fatal(result)
	}
	return result
}

// run runs a command that must succeed through "pnpmount run" in dir, and returns its output.
func (u *user) run(dir string, command ...string) string {
	u.t.Helper()
	return u.in(dir).Output(u.t, "pnpmount", append([]string{"run", "--"}, command...)...)
}

// mount mounts a view until the test ends, and returns its path.
func (u *user) mount(project string, flags ...string) string {
	u.t.Helper()
	view := filepath.Join(u.tempDir(), "view")
	u.mountAt(project, view, flags...)
	return view
}

// mountAt mounts a view at the given path until the test ends.
func (u *user) mountAt(project, mountpoint string, flags ...string) testenv.Result {
	u.t.Helper()
	u.unmountAtEnd(mountpoint)
	return u.pnpmount(append([]string{project, mountpoint}, flags...)...)
}

// mountInPlace mounts a project's node_modules folders until the test ends.
func (u *user) mountInPlace(project string, flags ...string) testenv.Result {
	u.t.Helper()
	u.unmountAtEnd(project)
	return u.pnpmount(append([]string{project}, flags...)...)
}

// unmountAtEnd unmounts a mountpoint or a project when the test ends, if it is still mounted.
func (u *user) unmountAtEnd(path string) {
	u.t.Cleanup(func() {
		if len(testenv.MountsUnder(u.t, path)) > 0 {
			u.unmount(path)
		}
	})
}

// unmount unmounts a mountpoint or a project, which must leave nothing mounted below it.
func (u *user) unmount(path string) {
	u.t.Helper()
	u.pnpmount("unmount", path)
	if left := testenv.MountsUnder(u.t, path); len(left) > 0 {
		u.t.Errorf("unmounting %s left %q", path, left)
	}
}

// mountStatus is an item of "pnpmount status --json".
type mountStatus struct {
	PID         int      `json:"pid"`
	Project     string   `json:"project"`
	Mountpoints []string `json:"mountpoints"`
	Log         string   `json:"log"`
	State       string   `json:"state"`
}

// status returns the one mount that has a mountpoint at or below path.
func (u *user) status(path string) mountStatus {
	u.t.Helper()
	result := u.try("status", "--json")
	var mounts []mountStatus
	if err := json.Unmarshal([]byte(result.Stdout), &mounts); err != nil {
		u.t.Fatalf("%v: %s", err, result)
	}
	below := func(mountpoint string) bool { return strings.HasPrefix(mountpoint+"/", path+"/") }
	mounts = slices.DeleteFunc(mounts, func(mount mountStatus) bool { return !slices.ContainsFunc(mount.Mountpoints, below) })
	if len(mounts) != 1 {
		u.t.Fatalf("want one mount at %s: %s", path, result)
	}
	return mounts[0]
}

// wantText fails the test unless the text holds every part.
func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in:\n%s", part, text)
		}
	}
}

// fileExists reports whether there is anything at path, even a dangling link.
func fileExists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
