package control

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"pnpmount/internal/sys/flock"
	"pnpmount/internal/sys/userdir"
)

// OpenLog opens the log for a mountpoint or project. It goes on from earlier mounts of the same,
// unless it has grown large.
func OpenLog(subject string) (*os.File, error) {
	const maxBytes = 1 << 20
	dir, err := userdir.Ensure("logs")
	if err != nil {
		return nil, err
	}
	name := strings.Map(func(r rune) rune {
		if r > ' ' && r < 0x7f && r != '/' {
			return r
		}
		return '_'
	}, strings.TrimLeft(filepath.Base(subject), "."))
	sum := sha256.Sum256([]byte(subject))
	path := filepath.Join(dir, fmt.Sprintf("%.40s-%x.log", name, sum[:4]))
	if info, err := os.Stat(path); err == nil && info.Size() > maxBytes {
		_ = os.Truncate(path, 0)
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
}

// TakeTurn waits until nobody else is starting a server for a mountpoint or project, since two must
// not both find it free. The turn is a lock on its log, and lasts until done is called.
func TakeTurn(subject string) (done func(), err error) {
	const patience = time.Minute
	log, err := OpenLog(subject)
	if err != nil {
		return nil, err
	}
	// On a disk without locks, nobody takes turns.
	if errors.Is(flock.Within(log, flock.Exclusive, patience), flock.ErrHeld) {
		_ = log.Close()
		return nil, fmt.Errorf("another pnpmount has been starting for %s for over a minute; end it, or let it go on if it is stopped", subject)
	}
	return func() {
		// A child that is being started may share the descriptor.
		flock.Unlock(log)
		_ = log.Close()
	}, nil
}
