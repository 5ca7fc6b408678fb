package fusefs

import (
	"cmp"
	"errors"
	"log"
	"sync"
	"syscall"
	"time"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/overlay"
)

// errno is where an error leaves for the kernel. What its errno does not explain is logged.
func (f *FileSystem) errno(err error) syscall.Errno {
	if err == nil {
		return 0
	}
	errno, ok := errors.AsType[syscall.Errno](err)
	if refusal, isRefusal := errors.AsType[*overlay.Refusal](err); isRefusal {
		f.options.Report(refusal.Reason)
		return cmp.Or(errno, syscall.EIO)
	}
	switch {
	case !ok:
		errno = syscall.EIO
	case errno == syscall.ELOOP:
		// The kernel met no link on this path, so it has changed since.
		return syscall.ESTALE
	}
	switch errno { // The rest are callers' own business.
	case syscall.EIO, syscall.ENOSPC, syscall.EDQUOT, syscall.EROFS, syscall.EMFILE, syscall.ENFILE, syscall.EFBIG:
		if err != errno { //nolint:errorlint // A bare errno has nothing to add.
			f.faults.report(err.Error())
		}
	}
	return errno
}

// A faultLog keeps a tool that retries in a loop from filling the disk.
type faultLog struct {
	log *log.Logger

	mu     sync.Mutex
	since  time.Time       // guarded by mu
	recent map[string]bool // guarded by mu
}

func (l *faultLog) report(message string) {
	const period, maxPerPeriod = 10 * time.Second, 100
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.since) > period {
		l.since, l.recent = time.Now(), map[string]bool{}
	}
	if !l.recent[message] && len(l.recent) < maxPerPeriod {
		l.recent[message] = true
		l.log.Print("warning: ", printable.Line(message))
	}
}
