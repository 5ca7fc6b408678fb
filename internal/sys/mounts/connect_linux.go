package mounts

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"

	"golang.org/x/sys/unix"
)

// MaxTransfer is the most that one request may read or write.
const MaxTransfer = 128 << 10

// A Spec describes a FUSE mount.
type Spec struct {
	// Source and Subtype are what the mount table shows.
	Source, Subtype      string
	ReadOnly, AllowOther bool
}

// options holds those that the kernel and fusermount3 both take.
func (s Spec) options() string {
	// The kernel checks modes, since no open reaches the server.
	options := fmt.Sprintf("default_permissions,max_read=%d", MaxTransfer)
	if s.ReadOnly {
		options += ",ro"
	}
	if s.AllowOther {
		options += ",allow_other"
	}
	return options
}

// Connect mounts on a folder, and returns the descriptor on which the mount's requests arrive. No child
// inherits that: after a kill of the server, the mount would then hang, and not fail.
func Connect(mountpoint string, spec Spec) (fd int, err error) {
	fd, err = ConnectDirectly("/dev/fuse", mountpoint, spec)
	if err == nil || os.Geteuid() == 0 || MayBind() {
		return fd, err
	}
	return connectThroughHelper(mountpoint, spec)
}

// ConnectDirectly is [Connect] for a process that has the right to mount.
func ConnectDirectly(device, mountpoint string, spec Spec) (fd int, err error) {
	if fd, err = unix.Open(device, unix.O_RDWR|unix.O_CLOEXEC, 0); err != nil {
		return -1, err
	}
	options := fmt.Sprintf("fd=%d,rootmode=%o,user_id=%d,group_id=%d,%s", fd, unix.S_IFDIR, os.Geteuid(), os.Getegid(), spec.options())
	if err := unix.Mount(spec.Source, mountpoint, "fuse."+spec.Subtype, unix.MS_NOSUID|unix.MS_NODEV, options); err != nil {
		_ = unix.Close(fd)
		return -1, err
	}
	return fd, nil
}

func connectThroughHelper(mountpoint string, spec Spec) (fd int, err error) {
	helper, err := fusermount()
	if err != nil {
		return -1, err
	}
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return -1, err
	}
	defer unix.Close(ends[0])
	helpersEnd := os.NewFile(uintptr(ends[1]), "line")
	defer helpersEnd.Close()

	source := strings.NewReplacer(`\`, `\\`, `,`, `\,`).Replace(spec.Source)
	options := fmt.Sprintf("%s,subtype=%s,fsname=%s", spec.options(), spec.Subtype, source)
	command := exec.Command(helper, "-o", options, "--", mountpoint)
	command.Env, command.ExtraFiles = []string{"LC_ALL=C", "_FUSE_COMMFD=3"}, []*os.File{helpersEnd}
	output, err := command.CombinedOutput()
	if exit, hasRun := errors.AsType[*exec.ExitError](err); hasRun {
		return -1, errors.New(cmp.Or(strings.TrimSpace(string(output)), exit.Error()))
	} else if err != nil {
		return -1, err
	}
	if fd, err = receiveDescriptor(ends[0]); err != nil {
		return -1, errors.Join(fmt.Errorf("%s has sent no connection: %w", helper, err), Detach(mountpoint))
	}
	return fd, nil
}

// receiveDescriptor takes one that has been sent already.
func receiveDescriptor(socket int) (int, error) {
	const bytesEach = 4
	control := make([]byte, unix.CmsgSpace(bytesEach))
	_, size, _, _, err := unix.Recvmsg(socket, make([]byte, 1), control, unix.MSG_DONTWAIT|unix.MSG_CMSG_CLOEXEC)
	if err != nil {
		return -1, err
	}
	parts, _ := unix.ParseSocketControlMessage(control[:size])
	for _, part := range parts {
		if descriptors, _ := unix.ParseUnixRights(&part); len(descriptors) > 0 {
			return descriptors[0], nil
		}
	}
	// The kernel drops one for which there is no room.
	return -1, unix.EMFILE
}
