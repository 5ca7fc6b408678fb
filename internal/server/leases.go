package server

import (
	"sync"
	"time"
)

// leases counts the connections that keep a server going, and stops it once it has had none for
// long enough.
type leases struct {
	stop func()

	mu    sync.Mutex // guards the rest
	count int
	// isClosed is set once it takes no further lease. It stops with its last one.
	isClosed bool
	// expiry is the timer that counts, if one runs.
	expiry *time.Timer
}

func (l *leases) take() (isOnly, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.isClosed {
		return false, false
	}
	l.count++
	if l.expiry != nil {
		l.expiry.Stop()
		l.expiry = nil
	}
	return l.count == 1, true
}

// give reports whether the server is stopping.
func (l *leases) give(linger time.Duration) bool {
	l.mu.Lock()
	l.count--
	l.mu.Unlock()
	return l.expireIn(linger)
}

// expireIn does nothing to a server that has a lease. It reports whether the server is stopping.
func (l *leases) expireIn(linger time.Duration) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.count > 0 {
		return false
	}
	if l.isClosed || linger <= 0 {
		l.isClosed = true
		l.stop()
		return true
	}
	var expiry *time.Timer
	expiry = time.AfterFunc(linger, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.expiry == expiry {
			l.isClosed = true
			l.stop()
		}
	})
	l.expiry = expiry
	return false
}

// close reports whether it has not been called before.
func (l *leases) close() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	wasClosed := l.isClosed
	l.isClosed = true
	if l.count == 0 {
		l.stop()
	}
	return !wasClosed
}

func (l *leases) state() (count int, isClosed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.count, l.isClosed
}
