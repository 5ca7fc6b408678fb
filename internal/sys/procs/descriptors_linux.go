package procs

import (
	"errors"
	"strconv"

	"golang.org/x/sys/unix"
)

// A Descriptor is one open file of one process.
type Descriptor struct{ PID, FD int }

// Leads reports whether the descriptor is open on a mount's file with an inode number.
func (d Descriptor) Leads(ino uint64) bool {
	// Without DONT_SYNC the kernel would ask the file's filesystem, which may be the caller.
	var st unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, file(d.PID, "fd/"+strconv.Itoa(d.FD)), unix.AT_STATX_DONT_SYNC, unix.STATX_INO, &st)
	return err == nil && st.Ino == ino && st.Dev_major == 0
}

// Shares reports whether two descriptors come from one open call. Where the kernel will not say,
// those with one number are taken to.
func (d Descriptor) Shares(other Descriptor) bool {
	const kcmpFile = 0
	order, _, errno := unix.Syscall6(unix.SYS_KCMP, uintptr(d.PID), uintptr(other.PID), kcmpFile, uintptr(d.FD), uintptr(other.FD), 0)
	if errors.Is(errno, unix.ENOSYS) || errors.Is(errno, unix.EPERM) {
		return d.FD == other.FD
	}
	return errno == 0 && order == 0
}

// DescriptorsOn returns a process's descriptors on a mount's file with an inode number.
func DescriptorsOn(pid int, ino uint64) []Descriptor {
	var found []Descriptor
	for _, fd := range numbersIn(file(pid, "fd")) {
		if d := (Descriptor{pid, fd}); d.Leads(ino) {
			found = append(found, d)
		}
	}
	return found
}
