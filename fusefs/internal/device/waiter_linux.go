package device

import (
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/feature"
)

const (
	// maxSpin covers the pause between most of the requests that Node makes as it loads modules.
	maxSpin = 150 * time.Microsecond
	// toleratedMisses is how many spins in a row may be in vain before some are left out.
	toleratedMisses = 3
	maxPause        = 64
)

// A waiter waits for the next request. It spins first, for as long as that has been paying: it does
// not when requests are sparse, nor when the caller needs this very core to make the next one.
type waiter struct {
	fd      int
	maySpin bool
	// misses counts the spins in vain since the last one that was not.
	misses int
	// pause is how many more waits go without a spin.
	pause int
}

func newWaiter(fd int) waiter {
	return waiter{fd: fd, maySpin: runtime.GOMAXPROCS(0) > 1 && feature.Spin.Enabled()}
}

// await returns when there may be a request, or the connection has ended.
func (w *waiter) await() {
	if w.pause > 0 {
		w.pause--
	} else if w.maySpin {
		isHit := w.spin()
		w.note(isHit)
		if isHit {
			return
		}
	}
	poll(w.fd, -1)
}

func (w *waiter) spin() bool {
	for start := time.Now(); time.Since(start) < maxSpin; {
		if hasRequest(w.fd) {
			return true
		}
	}
	return false
}

func (w *waiter) note(isHit bool) {
	if isHit {
		w.misses = 0
		return
	}
	w.misses++
	beyond := max(w.misses-toleratedMisses, 0)
	w.pause = min(beyond*beyond, maxPause)
}

func hasRequest(fd int) bool { return poll(fd, 0) }

// poll reports false when it is interrupted, after which a read finds nothing.
func poll(fd, milliseconds int) bool {
	count, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, milliseconds)
	return count > 0
}
