// Package watch reports changes to the entries of a few folders. It uses the kernel's events, and
// polls where there are none to be had.
package watch

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/fsnotify/fsnotify"
	"golang.org/x/sys/unix"

	"pnpmount/internal/base/feature"
)

const (
	pollInterval = 250 * time.Millisecond
	// ClockTick is how far the times of files can be behind the clock.
	ClockTick = 20 * time.Millisecond
)

// A Watcher follows a set of folders, which need not exist.
type Watcher struct {
	events  *fsnotify.Watcher // nil if the kernel has none to give
	changes chan []string
	done    chan struct{}
	// mark is nil until the first Flush.
	mark *os.File

	mu      sync.Mutex
	folders map[string]bool     // guarded by mu, like the rest
	polled  map[string]snapshot // the folders without events
	polling bool
	isShort bool
}

// New returns a watcher of no folders.
func New() *Watcher {
	w := &Watcher{changes: make(chan []string), done: make(chan struct{}), polled: map[string]snapshot{}}
	if feature.Inotify.Enabled() {
		// Users often run out of inotify instances, and then polling does.
		if events, err := fsnotify.NewBufferedWatcher(1024); err == nil {
			w.events = events
			go w.forward()
		}
	}
	return w
}

// Changes gives the paths of entries that have changed. Where it cannot tell which, it gives their
// folder's path.
func (w *Watcher) Changes() <-chan []string { return w.changes }

// Close ends the watcher.
func (w *Watcher) Close() {
	close(w.done)
	if w.events != nil {
		_ = w.events.Close()
		_ = w.mark.Close()
	}
}

// Watch replaces the set of folders. Call it again after a folder has appeared.
func (w *Watcher) Watch(folders map[string]bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for old := range w.folders {
		if !folders[old] {
			delete(w.polled, old)
			if w.events != nil {
				_ = w.events.Remove(old)
			}
		}
	}
	w.folders = folders
	// Parents come first. A folder that appears meanwhile is then either watched, or reported by its parent.
	for _, folder := range slices.Sorted(maps.Keys(folders)) {
		if _, known := w.polled[folder]; known {
			continue
		}
		if w.events != nil {
			err := w.events.Add(folder)
			if err == nil || errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) || errors.Is(err, unix.ENOTDIR) {
				continue
			}
		}
		w.isShort = feature.Inotify.Enabled()
		w.polled[folder] = takeSnapshot(folder)
	}
	if len(w.polled) > 0 && !w.polling {
		w.polling = true
		go w.poll()
	}
}

// IsShort reports whether the watcher polls since the user has no watches or instances left.
func (w *Watcher) IsShort() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.isShort
}

func (w *Watcher) send(paths []string) {
	select {
	case w.changes <- paths:
	case <-w.done:
	}
}

func (w *Watcher) forward() {
	for {
		select {
		case event, open := <-w.events.Events:
			if !open {
				return
			}
			paths := []string{event.Name}
			for len(w.events.Events) > 0 {
				paths = append(paths, (<-w.events.Events).Name)
			}
			w.send(paths)
		case _, open := <-w.events.Errors:
			if !open {
				return
			}
			// Events were lost.
			w.mu.Lock()
			folders := slices.Collect(maps.Keys(w.folders))
			w.mu.Unlock()
			w.send(folders)
		case <-w.done:
			return
		}
	}
}

func (w *Watcher) poll() {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-w.done:
			return
		}
		var changed []string
		w.mu.Lock()
		for folder, before := range w.polled {
			w.polled[folder] = takeSnapshot(folder)
			changed = append(changed, before.differences(w.polled[folder], folder)...)
		}
		w.mu.Unlock()
		if len(changed) > 0 {
			w.send(changed)
		}
	}
}

// A snapshot maps a folder's entries, and "." if it has none, to their ctimes.
type snapshot map[string]time.Time

func takeSnapshot(folder string) snapshot {
	s := snapshot{}
	entries, _ := os.ReadDir(folder)
	for _, e := range entries {
		// A folder may be a mountpoint, which must not be touched.
		s[e.Name()] = time.Time{}
		if !e.IsDir() {
			s[e.Name()] = ChangeTime(filepath.Join(folder, e.Name()))
		}
	}
	if len(s) == 0 {
		// All that shows of a file that came and went.
		s["."] = ChangeTime(folder)
	}
	return s
}

func (s snapshot) differences(later snapshot, folder string) []string {
	var paths []string
	for _, name := range slices.AppendSeq(slices.Collect(maps.Keys(s)), maps.Keys(later)) {
		before, was := s[name]
		if after, is := later[name]; was != is || !before.Equal(after) {
			paths = append(paths, filepath.Join(folder, name))
		}
	}
	return paths
}

// ChangeTime returns a file's ctime, or the start of 1970 if it is missing.
func ChangeTime(path string) time.Time {
	var st unix.Stat_t
	_ = unix.Lstat(path, &st)
	return time.Unix(st.Ctim.Unix())
}

// ChangedSince reports whether a file is missing, or may have changed after a moment.
func ChangedSince(path string, moment time.Time) bool {
	changed := ChangeTime(path)
	return changed.Unix() == 0 || changed.After(moment.Add(-ClockTick))
}
