package fusefs

import (
	"maps"
	"sync"
	"time"
)

// A briefs holds the real folders that the kernel may be trusting for [briefly].
type briefs struct {
	mu        sync.Mutex // guards the rest
	until     map[*node]time.Time
	nextPrune int
}

func (b *briefs) note(dir *node) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.until) >= b.nextPrune {
		b.prune()
	}
	// The kernel starts its clock when it gets the answer.
	b.until[dir] = time.Now().Add(2 * briefly)
}

func (b *briefs) prune() {
	const room = 256
	if b.until == nil {
		b.until = map[*node]time.Time{}
	}
	now := time.Now()
	maps.DeleteFunc(b.until, func(_ *node, until time.Time) bool { return until.Before(now) })
	b.nextPrune = 2*len(b.until) + room
}

func (b *briefs) take() map[*node]time.Time {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.prune()
	taken := b.until
	b.until, b.nextPrune = nil, 0
	return taken
}

// Expire has the kernel ask again about the real folders that it would trust for a moment longer.
// On return, what happened to them before the call shows.
func (f *FileSystem) Expire() {
	const attributesAlone = -1
	for dir := range f.briefs.take() {
		name, parent := dir.Parent()
		if _, err := dir.lockedEntry(); err != nil && parent != nil {
			dir.mount.notifyGuarded(func() { _ = parent.NotifyEntry(name) })
		} else {
			dir.mount.notify(func() { _ = dir.NotifyContent(attributesAlone, 0) })
		}
	}
}
