package mounts

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const withoutFUSE = "\n  `pnpmount export` writes the same tree without FUSE"

// CheckDevice tells why /dev/fuse cannot be used, and how to mend that.
func CheckDevice() error {
	fd, err := unix.Open("/dev/fuse", unix.O_RDWR|unix.O_CLOEXEC, 0)
	switch {
	case errors.Is(err, unix.EACCES), errors.Is(err, unix.EPERM):
		return fmt.Errorf("%w: you may not open /dev/fuse; have root run `chmod 666 /dev/fuse`, or start the container with --device /dev/fuse%s", ErrNoFUSE, withoutFUSE)
	case errors.Is(err, unix.ENOENT):
		return fmt.Errorf("%w: there is no /dev/fuse; run `modprobe fuse`, or start the container with --device /dev/fuse --cap-add SYS_ADMIN%s", ErrNoFUSE, withoutFUSE)
	case err != nil:
		return fmt.Errorf("%w: /dev/fuse: %w; run `modprobe fuse`%s", ErrNoFUSE, err, withoutFUSE)
	}
	_ = unix.Close(fd)
	if _, err := os.Stat("/proc/self/mountinfo"); err != nil {
		return fmt.Errorf("%w: there is no /proc, where pnpmount finds its mounts; mount that%s", ErrNoFUSE, withoutFUSE)
	}
	return nil
}

var userAllowOther = regexp.MustCompile(`(?m)^\s*user_allow_other\s*(#|$)`)

// CheckFUSE tells why this user cannot mount, and how to mend that.
func CheckFUSE(allowOther bool) error {
	if err := CheckDevice(); err != nil || MayBind() {
		return err
	}
	if os.Geteuid() == 0 {
		return fmt.Errorf("%w: root lacks CAP_SYS_ADMIN here; start the container with --cap-add SYS_ADMIN, or try `pnpmount run`%s", ErrNoFUSE, withoutFUSE)
	}
	if _, err := fusermount(); err != nil {
		return err
	}
	if config, err := os.ReadFile("/etc/fuse.conf"); allowOther && !errors.Is(err, os.ErrPermission) && !userAllowOther.Match(config) {
		return fmt.Errorf("%w for --allow-other: have root add the line user_allow_other to /etc/fuse.conf", ErrNoFUSE)
	}
	return nil
}

// Bind shows a folder of one mount at another place.
func Bind(folder, mountpoint string) error {
	return unix.Mount(folder, mountpoint, "", unix.MS_BIND, "")
}

// MayBind reports whether this process may mount by itself, and so may call [Bind].
func MayBind() bool {
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	return err == nil && sets[0].Effective&(1<<unix.CAP_SYS_ADMIN) != 0
}

// fusermount also looks in /bin, since a service may have no PATH.
func fusermount() (string, error) {
	for _, name := range []string{"fusermount3", "/bin/fusermount3", "fusermount", "/bin/fusermount"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%w: mounting without root needs fusermount3; install the package fuse3, or try `pnpmount run`%s", ErrNoFUSE, withoutFUSE)
}

func unmount(path string, lazy bool) error {
	flags, option := unix.UMOUNT_NOFOLLOW, "-u"
	if lazy {
		flags, option = flags|unix.MNT_DETACH, "-uz"
	}
	err := unix.Unmount(path, flags)
	if !errors.Is(err, unix.EPERM) {
		return os.NewSyscallError("unmount "+path, err)
	}
	helper, err := fusermount()
	if err != nil {
		return err
	}
	command := exec.Command(helper, option, "--", path)
	command.Env, command.Dir = []string{"LC_ALL=C"}, "/"
	output, err := command.CombinedOutput()
	switch {
	case err == nil:
		return nil
	case strings.Contains(string(output), "busy"):
		return unix.EBUSY
	}
	return fmt.Errorf("%s; only root, or who mounted it, can unmount it", strings.TrimSpace(string(output)))
}

// Abort fails all requests to the mount. A server that is killed while it is notifying the kernel
// can neither answer nor finish dying until then.
func (m Mount) Abort() {
	if os.WriteFile("/sys/fs/fuse/connections/"+strconv.Itoa(m.Device)+"/abort", []byte("1"), 0) != nil {
		// This aborts even where it cannot unmount.
		_ = unix.Unmount(m.Path, unix.MNT_FORCE|unix.UMOUNT_NOFOLLOW)
	}
}

// Clone returns a copy of the mount at a path, which is in no namespace until [Attach]. It is nil
// without the right to mount, and before Linux 5.2.
func Clone(path string) *os.File {
	fd, err := unix.OpenTree(unix.AT_FDCWD, path, unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC|unix.AT_SYMLINK_NOFOLLOW)
	if err != nil {
		return nil
	}
	return os.NewFile(uintptr(fd), path)
}

// Attach puts a mount from [Clone] at a path.
func Attach(clone *os.File, path string) error {
	return unix.MoveMount(int(clone.Fd()), "", unix.AT_FDCWD, path, unix.MOVE_MOUNT_F_EMPTY_PATH)
}
