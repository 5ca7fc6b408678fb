//go:build linux

package integration

import (
	"fmt"
	"os"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// diskMarker is in each node_modules that the disk back end has put in place.
const diskMarker = ".pnpmount-disk"

// These shell commands each make a new mount namespace into that of some machine without FUSE.
const (
	// withoutDevice is a container with the usual few devices.
	withoutDevice = `mount -t tmpfs -o mode=755 none /dev; cd /dev
		mknod -m 666 null c 1 3; mknod -m 666 zero c 1 5; mknod -m 666 random c 1 8; mknod -m 666 urandom c 1 9
		mkdir -m 1777 shm; ln -s /proc/self/fd fd; ln -s fd/0 stdin; ln -s fd/1 stdout; ln -s fd/2 stderr; cd "$OLDPWD"`
	// withoutProc is as near as Linux comes to macOS.
	withoutProc = withoutDevice + "; mount -t tmpfs none /proc"
	// withDeviceOnly is a container that was given the device, and no right to use it.
	withDeviceOnly = "export PNPMOUNT_DISABLE=namespaces"
)

// moveTo has all of the user's commands run on such a machine, where nobody has the right to mount.
// Only root can make one, so others just ask for the disk.
func (u *user) moveTo(machine string) *user {
	if os.Geteuid() != 0 {
		u.command.Env = append(u.command.Env, "PNPMOUNT_BACKEND=disk")
		return u
	}
	drop := "setpriv --bounding-set -sys_admin"
	if id := u.command.User; id != nil {
		drop += fmt.Sprintf(" --reuid %d --regid %d --clear-groups", id.Uid, id.Gid)
	}
	u.command.Wrapper = []string{"unshare", "--mount", "sh", "-ec", machine + "\nexec " + drop + ` "$@"`, "sh"}
	return u
}

// newUserWithoutFUSE returns whoever runs the tests, in a container without FUSE.
func newUserWithoutFUSE(t *testing.T) *user {
	t.Helper()
	return newUser(t).moveTo(withoutDevice)
}

// asEachUserWithoutFUSE is asEachUser in a container without FUSE.
func asEachUserWithoutFUSE(t *testing.T, test func(t *testing.T, u *user)) {
	t.Helper()
	asEachUser(t, func(t *testing.T, u *user) { test(t, u.moveTo(withoutDevice)) })
}

// onEachBackend runs a test with FUSE and without, side by side. It gives the test a way to move its
// user to the right machine.
func onEachBackend(t *testing.T, test func(t *testing.T, settle func(*user) *user)) {
	t.Helper()
	t.Run("fuse", func(t *testing.T) {
		t.Parallel()
		test(t, func(u *user) *user { return u })
	})
	t.Run("disk", func(t *testing.T) {
		t.Parallel()
		test(t, func(u *user) *user { return u.moveTo(withoutDevice) })
	})
}

// wantUntouched fails unless all but pnpmount's state folder and Yarn's records are as they were.
func wantUntouched(t *testing.T, project *testenv.Project, before testenv.Snapshot) {
	t.Helper()
	wantSameSources(t, project, before)
	if fileExists(project.Path("node_modules")) {
		t.Error("node_modules is left in the project")
	}
}
