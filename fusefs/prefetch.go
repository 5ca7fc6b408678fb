package fusefs

import (
	"sync"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"pnpmount/internal/base/feature"
)

const (
	maxPrefetchedSize = 128 << 10
	// minStreak is how many reads in a row make a scan.
	minStreak = 3
	// A read earns more files the longer the scan has lasted, which bounds the waste on a program
	// that lists much and reads little.
	filesPerStreak, maxCredit = 16, 1024
	// headStart files are pushed while the reader waits, and the rest on another core.
	headStart  = 6
	maxBatches = 4
)

// A prefetcher serves programs that list a folder and then read all of it: tar, cp and builders.
// Each file would cost two round trips, since a read also makes the kernel doubt the file's atime.
// Putting the data into the page cache costs none.
//
// A push may wait for a page that a read holds, but only if it has claimed the file before that
// read began. So no two can wait for each other.
type prefetcher struct {
	batches atomic.Int32 // under way

	mu sync.Mutex
	// unread holds the rest of each folder that was listed lately.
	unread         *simplelru.LRU[*node, listing] // guarded by mu, like the rest
	streak, credit int
}

var prefetchBuffers = sync.Pool{New: func() any { return new([maxPrefetchedSize]byte) }}

func (p *prefetcher) lock() {
	const maxFolders = 64
	p.mu.Lock()
	if p.unread == nil {
		// A size below one is the only cause of an error.
		p.unread, _ = simplelru.NewLRU[*node, listing](maxFolders, nil)
	}
}

// noteListing is called when the kernel has all of a folder's entries.
func (p *prefetcher) noteListing(dir *node, names listing) {
	p.lock()
	batch := p.spend(dir, names)
	p.mu.Unlock()
	p.start(batch)
}

// noteRead is called before the first read of a file is answered.
func (p *prefetcher) noteRead(file *node) {
	_, parent := file.Parent()
	var batch []*node
	p.lock()
	if rest, wasListed := p.unread.Get(nodeOf(parent)); !wasListed {
		p.streak, p.credit = 0, 0
	} else if p.streak++; p.streak >= minStreak && feature.Prefetch.Enabled() {
		p.credit = min(p.streak*filesPerStreak, maxCredit)
		batch = p.spend(nodeOf(parent), rest)
	}
	p.mu.Unlock()
	p.start(batch)
}

// spend takes as many of a folder's small files as there is credit for, and remembers the rest.
func (p *prefetcher) spend(dir *node, rest listing) (batch []*node) {
	for ; len(rest) > 0 && p.credit > 0 && p.batches.Load() < maxBatches; rest = rest[1:] {
		if n := nodeOf(dir.GetChild(rest[0].name)); n != nil && n.isFrozen() && n.size > 0 && n.size <= maxPrefetchedSize {
			batch = append(batch, n)
			p.credit--
		}
	}
	p.unread.Add(dir, rest)
	return batch
}

func (p *prefetcher) start(batch []*node) {
	if len(batch) > headStart {
		p.batches.Add(1)
		go func() {
			defer p.batches.Add(-1)
			pushAll(batch[headStart:])
		}()
	}
	pushAll(batch[:min(headStart, len(batch))])
}

func pushAll(batch []*node) {
	if len(batch) == 0 {
		return
	}
	buffer := prefetchBuffers.Get().(*[maxPrefetchedSize]byte)
	defer prefetchBuffers.Put(buffer)
	batch[0].mount.notifyGuarded(func() {
		for _, n := range batch {
			n.push(buffer[:n.size])
		}
	})
}

func (n *node) push(data []byte) {
	if n.has(wasRead | wasChanged) {
		return
	}
	// A damaged file is left for its reader to find.
	if count, _ := n.content.ReadAt(data, 0); count < len(data) || n.flags.Or(wasRead)&(wasRead|wasChanged) != 0 {
		return
	}
	_ = n.WriteCache(0, data)
	if n.has(wasChanged) || !n.isFrozen() {
		// A write has crossed it, so these bytes may be old.
		_ = n.NotifyContent(0, 0)
	}
}
