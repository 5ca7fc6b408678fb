package fusefs

import (
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"pnpmount/internal/feature"
)

const (
	maxPrefetchedSize = 128 << 10
	// A batch keeps the reader that waits for it waiting for a few milliseconds at most.
	batchFiles, batchBytes = 256, 2 << 20
	// minStreak is how many reads in a row make a scan.
	minStreak = 3
)

// A prefetcher serves programs that list a folder and then read all of it: tar, cp and builders.
// Each file would cost two round trips, since a read also makes the kernel doubt the file's atime.
// Putting the data into the page cache costs none.
//
// It works while the reader waits, so the two never want the same page. Another reader may, and
// then waits for an answer that needs none of the prefetcher's locks.
type prefetcher struct {
	mu sync.Mutex
	// unread holds the rest of each folder that was listed lately.
	unread *simplelru.LRU[*node, listing] // guarded by mu, like streak
	streak int

	working sync.Mutex
	buffer  []byte // guarded by working
}

func (p *prefetcher) lock() {
	const maxFolders = 64
	p.mu.Lock()
	if p.unread == nil {
		// A size below one is the only cause of an error.
		p.unread, _ = simplelru.NewLRU[*node, listing](maxFolders, nil)
	}
}

func (p *prefetcher) noteListing(dir *node, names listing) {
	p.lock()
	defer p.mu.Unlock()
	p.unread.Add(dir, names)
}

// noteRead is called before the first read of a file is answered.
func (p *prefetcher) noteRead(file *node) {
	if !feature.Prefetch.Enabled() || !p.working.TryLock() {
		return
	}
	defer p.working.Unlock()
	_, parent := file.Parent()
	batch := p.nextBatch(nodeOf(parent))
	if len(batch) == 0 {
		return
	}
	if p.buffer == nil {
		p.buffer = make([]byte, maxPrefetchedSize)
	}
	file.mount.notifyGuarded(func() {
		for _, n := range batch {
			p.push(n)
		}
	})
}

func (p *prefetcher) nextBatch(dir *node) []*node {
	p.lock()
	defer p.mu.Unlock()
	rest, wasListed := p.unread.Get(dir)
	if !wasListed {
		p.streak = 0
		return nil
	}
	if p.streak++; p.streak < minStreak {
		return nil
	}
	var batch []*node
	for size := int64(0); len(rest) > 0 && len(batch) < batchFiles && size < batchBytes; rest = rest[1:] {
		if n := nodeOf(dir.GetChild(rest[0].name)); n != nil && n.isFrozen() && n.size > 0 && n.size <= maxPrefetchedSize {
			batch, size = append(batch, n), size+n.size
		}
	}
	p.unread.Add(dir, rest)
	return batch
}

func (p *prefetcher) push(n *node) {
	data := p.buffer[:n.size]
	if n.flags.Load()&(wasRead|wasChanged) != 0 {
		return
	}
	// A damaged file is left for its reader to find.
	if count, _ := n.content.ReadAt(data, 0); count < len(data) || n.flags.Or(wasRead)&(wasRead|wasChanged) != 0 {
		return
	}
	_ = n.WriteCache(0, data)
	if n.flags.Load()&wasChanged != 0 || !n.isFrozen() {
		// A write has crossed it, so these bytes may be old.
		_ = n.NotifyContent(0, 0)
	}
}
