// Package flock locks open files and folders. The kernel ends a lock with its holder, so none can
// outlast a kill.
package flock

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// A Mode says who else may hold a lock at the same time.
type Mode int

// Any number of shared locks can be held together. An exclusive one is held alone.
const (
	Shared    Mode = unix.LOCK_SH
	Exclusive Mode = unix.LOCK_EX
)

// ErrHeld reports a lock that someone else has.
var ErrHeld error = unix.EWOULDBLOCK

// Lock waits for a lock.
func Lock(file *os.File, mode Mode) error { return call(file, int(mode)) }

// Try takes a lock if it is free, and otherwise gives [ErrHeld].
func Try(file *os.File, mode Mode) error { return call(file, int(mode)|unix.LOCK_NB) }

// Within waits for a lock for a limited time, and then gives [ErrHeld].
func Within(file *os.File, mode Mode, patience time.Duration) error {
	const pause = 2 * time.Millisecond
	deadline := time.Now().Add(patience)
	for {
		err := Try(file, mode)
		if !errors.Is(err, ErrHeld) || time.Now().After(deadline) {
			return err
		}
		time.Sleep(pause)
	}
}

// Unlock gives a lock up, as closing its file would.
func Unlock(file *os.File) { _ = call(file, unix.LOCK_UN) }

func call(file *os.File, how int) error {
	for {
		if err := unix.Flock(int(file.Fd()), how); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}
