package mounts

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// CheckDevice tells why macFUSE cannot be used, and how to mend that.
func CheckDevice() error {
	if _, err := os.Stat("/Library/Filesystems/macfuse.fs"); err != nil {
		return fmt.Errorf("%w: install macFUSE\n  `pnpmount export` writes the same tree without FUSE", ErrNoFUSE)
	}
	return nil
}

// CheckFUSE tells why this user cannot mount, and how to mend that.
func CheckFUSE(bool) error { return CheckDevice() }

// MayBind is false: macOS has no bind mounts.
func MayBind() bool { return false }

// Bind fails.
func Bind(_, _ string) error { return unix.ENOTSUP }

// unmount forces where Linux would detach.
func unmount(path string, lazy bool) error {
	flags := 0
	if lazy {
		flags = unix.MNT_FORCE
	}
	return os.NewSyscallError("unmount "+path, unix.Unmount(path, flags))
}

// Abort fails all requests to the mount.
func (m Mount) Abort() { _ = unmount(m.Path, true) }

// Clone is nil: macOS cannot copy a mount.
func Clone(string) *os.File { return nil }

// Attach fails.
func Attach(*os.File, string) error { return unix.ENOTSUP }
