package namespace

import (
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/feature"
)

// ways returns the ways to get a mount namespace, the best first.
func ways(atDeath syscall.Signal) []*syscall.SysProcAttr {
	if !feature.Namespaces.Enabled() {
		return nil
	}
	uid, gid := os.Getuid(), os.Getgid()
	withUser := &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWUSER | unix.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{ContainerID: uid, HostID: uid, Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{ContainerID: gid, HostID: gid, Size: 1}},
		AmbientCaps: []uintptr{unix.CAP_SYS_ADMIN},
		Pdeathsig:   atDeath,
	}
	if uid != 0 {
		return []*syscall.SysProcAttr{withUser}
	}
	// Root would lose its rights over other users' files in a user namespace.
	return []*syscall.SysProcAttr{{Cloneflags: unix.CLONE_NEWNS, Pdeathsig: atDeath}, withUser}
}

// Detach lets mounts made outside still arrive, and none made here leave. Ubuntu refuses even this.
func Detach() error {
	if unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, "") != nil {
		return ErrDenied
	}
	return nil
}

// CheckCopies gives [ErrDenied] where mounts cannot be handed from one namespace to another: before
// Linux 5.2, and under seccomp profiles of that age.
func CheckCopies() error {
	fd, err := unix.OpenTree(unix.AT_FDCWD, "/", unix.OPEN_TREE_CLOEXEC)
	if err != nil {
		return ErrDenied
	}
	return unix.Close(fd)
}
