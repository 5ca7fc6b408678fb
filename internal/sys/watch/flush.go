package watch

import (
	"maps"
	"os"
	"slices"
	"time"

	"pnpmount/internal/sys/nofollow"
)

// Flush returns the changes that have happened and that [Watcher.Changes] has yet to give. It is for
// the goroutine that reads those.
//
// Events arrive in order. So it makes one of its own, on a pipe that nobody else knows, and waits for that.
func (w *Watcher) Flush() (paths []string) {
	const patience = 2 * time.Second
	mark, err := w.makeMark()
	for timeout := time.After(patience); err == nil && !slices.Contains(paths, mark); {
		select {
		case more := <-w.changes:
			paths = append(paths, more...)
		case <-timeout:
			err = os.ErrDeadlineExceeded
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if err != nil || len(w.polled) > 0 {
		// Anything may have changed.
		return slices.Collect(maps.Keys(w.folders))
	}
	return slices.DeleteFunc(paths, func(path string) bool { return path == mark })
}

// makeMark returns the path that its event will have.
func (w *Watcher) makeMark() (string, error) {
	if w.events == nil {
		return "", os.ErrInvalid
	}
	if w.mark == nil {
		mark, unused, err := os.Pipe()
		if err != nil {
			return "", err
		}
		_ = unused.Close()
		if err := w.events.Add(nofollow.Alias(mark)); err != nil {
			_ = mark.Close()
			return "", err
		}
		w.mark = mark
	}
	return nofollow.Alias(w.mark), w.mark.Chmod(0o600)
}
