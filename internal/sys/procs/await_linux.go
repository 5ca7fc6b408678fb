package procs

import (
	"bytes"
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/feature"
)

// pollMilliseconds is how often a process is looked for where the kernel will not tell of its end,
// as before Linux 5.3.
const pollMilliseconds = 20

// Await returns when the process has ended.
func (p Process) Await() { p.await(-1, nil) }

// AwaitOpens is [Process.Await], and meanwhile calls opened after anyone has opened a file in dir
// that has one of the names. Without inotify it never does.
func (p Process) AwaitOpens(dir string, names []string, opened func()) {
	events := -1
	if feature.Inotify.Enabled() {
		events, _ = unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	}
	if events >= 0 {
		// Closing takes the kernel milliseconds, for which the caller need not wait.
		defer func() { go unix.Close(events) }() //nolint:errcheck // Nothing was written.
		_, _ = unix.InotifyAddWatch(events, dir, unix.IN_OPEN)
	}
	p.await(events, func() {
		if slices.ContainsFunc(readNames(events), func(name string) bool { return slices.Contains(names, name) }) {
			opened()
		}
	})
}

// await calls read whenever fd has something to read. A negative fd never has.
func (p Process) await(fd int, read func()) {
	timeout := pollMilliseconds
	exit, err := unix.PidfdOpen(p.PID, 0)
	if err == nil {
		defer unix.Close(exit)
		timeout = -1
	}
	for ended := !p.IsRunning(); !ended; {
		polled := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}, {Fd: int32(exit), Events: unix.POLLIN}}
		_, _ = unix.Poll(polled, timeout)
		// First, so that what the process did just before its end still counts.
		if polled[0].Revents != 0 {
			read()
		}
		ended = polled[1].Revents != 0 || !p.IsRunning()
	}
}

// readNames returns the file names of an inotify instance's pending events.
func readNames(fd int) (names []string) {
	const lengthOffset = 12
	buffer := make([]byte, 16<<10)
	size, _ := unix.Read(fd, buffer)
	for rest := buffer[:max(size, 0)]; len(rest) >= unix.SizeofInotifyEvent; {
		end := unix.SizeofInotifyEvent + int(binary.NativeEndian.Uint32(rest[lengthOffset:]))
		names = append(names, string(bytes.TrimRight(rest[unix.SizeofInotifyEvent:end], "\x00")))
		rest = rest[end:]
	}
	return names
}
