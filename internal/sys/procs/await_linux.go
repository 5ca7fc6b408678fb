package procs

import (
	"slices"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/feature"
	"pnpmount/internal/sys/watch"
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
		defer func() { go unix.Close(events) }()
		_, _ = unix.InotifyAddWatch(events, dir, unix.IN_OPEN)
	}
	p.await(events, func() {
		buffer := make([]byte, 16<<10)
		size, _ := unix.Read(events, buffer)
		isNamed := func(e watch.Event) bool { return slices.Contains(names, e.Name) }
		if slices.ContainsFunc(watch.ParseEvents(buffer[:max(size, 0)]), isNamed) {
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
