package mounts

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// Try mounts nothing on a new folder in dir, as a server would, and takes both away again. The
// error wraps [ErrNoFUSE] if mounting is refused, and not if the folder cannot be made.
func Try(dir string) error {
	if err := CheckFUSE(false); err != nil {
		return err
	}
	mountpoint, err := os.MkdirTemp(dir, ".pnpmount-trial-")
	if err != nil {
		return err
	}
	defer unix.Rmdir(mountpoint) //nolint:errcheck // It is empty, and no longer mounted on.
	fd, err := Connect(mountpoint, Spec{Source: "trial", Subtype: "trial"})
	if err != nil {
		return refusal(dir, err)
	}
	// Nobody can come to wait at a dead mount.
	_ = unix.Close(fd)
	return Detach(mountpoint)
}

// Refused explains why mounting on a folder has failed.
func Refused(mountpoint string, cause error) error {
	// A trial elsewhere tells whether it is this folder's fault.
	for _, dir := range []string{filepath.Dir(mountpoint), os.TempDir()} {
		if err := Try(dir); errors.Is(err, ErrNoFUSE) {
			return err
		}
	}
	return fmt.Errorf("%w: mounting on %s: %s; choose another folder, or try `pnpmount run`%s",
		ErrNoFUSE, mountpoint, strings.TrimSpace(cause.Error()), withoutFUSE)
}

func refusal(dir string, cause error) error {
	return fmt.Errorf("%w: a mount in %s is refused (%w); %s%s", ErrNoFUSE, dir, cause, likelyCure(cause), withoutFUSE)
}

// helperProfile confines fusermount3 to certain folders, from Ubuntu 24.10.
const helperProfile = "/etc/apparmor.d/fusermount3"

func likelyCure(cause error) string {
	if MayBind() {
		return "a security policy forbids it; in a container, pass --security-opt apparmor=unconfined"
	}
	const orRun = ", or try `pnpmount run`, which needs no fusermount3"
	helper, _ := fusermount()
	info, statErr := os.Stat(helper)
	noNewPrivileges, _ := unix.PrctlRetInt(unix.PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0)
	mayGainAdmin, _ := unix.PrctlRetInt(unix.PR_CAPBSET_READ, unix.CAP_SYS_ADMIN, 0, 0, 0)
	_, noProfile := os.Stat(helperProfile)
	switch {
	case strings.Contains(cause.Error(), "could not determine username"):
		return fmt.Sprintf("fusermount3 needs a name for the user %d; add one to /etc/passwd", os.Getuid()) + orRun
	case noNewPrivileges == 1:
		return "this process has no_new_privs, which takes fusermount3's setuid bit away; " +
			"start it without NoNewPrivileges or --security-opt no-new-privileges" + orRun
	case statErr == nil && info.Mode()&os.ModeSetuid == 0:
		return "fusermount3 is not setuid; have root run `chmod u+s " + helper + "`" + orRun
	case mayGainAdmin == 0:
		return "not even root has CAP_SYS_ADMIN here; start the container with --cap-add SYS_ADMIN" + orRun
	case strings.Contains(cause.Error(), "mount_max"):
		return "unmount something, or have root raise mount_max in /etc/fuse.conf" + orRun
	case noProfile == nil:
		return "the AppArmor profile " + helperProfile + " may allow mounts only in certain folders; use one in your home folder" + orRun
	}
	return "use a folder on a local disk" + orRun
}
