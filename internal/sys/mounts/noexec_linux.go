package mounts

import "golang.org/x/sys/unix"

// ForbidExec keeps programs in a mount from being run. It needs what [MayBind] tells of.
func ForbidExec(path string, readOnly bool) error {
	// A remount replaces all of the mount's flags.
	flags := uintptr(unix.MS_REMOUNT | unix.MS_BIND | unix.MS_NOEXEC | unix.MS_NOSUID | unix.MS_NODEV)
	if readOnly {
		flags |= unix.MS_RDONLY
	}
	return unix.Mount("", path, "", flags, "")
}
