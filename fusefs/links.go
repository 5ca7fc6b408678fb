package fusefs

import (
	"context"
	"sync"
	"syscall"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"pnpmount/internal/overlay"
)

func (n *node) Readlink(context.Context) ([]byte, syscall.Errno) {
	f := n.mount.fs
	f.topology.RLock()
	defer f.topology.RUnlock()
	e, err := n.entry()
	if err == nil {
		target, err := e.Readlink()
		return []byte(target), f.errno(err)
	}
	if target, ok := f.lostLinks.targetOf(n); ok {
		return []byte(target), 0
	}
	// It was there when the kernel came by, so let the kernel look again.
	return nil, staleIfMissing(f.errno(err))
}

// lostLinks has the targets of the latest links that were removed or replaced through a mount, for those
// who are just following one. The kernel looks again only once, and would then give them ESTALE.
type lostLinks struct {
	mu      sync.Mutex
	targets *simplelru.LRU[*node, string] // guarded by mu
}

func (l *lostLinks) add(link *node, e *overlay.Entry) {
	const maxLinks = 64
	target, err := e.Readlink()
	if err != nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.targets == nil {
		// A size below one is the only cause of an error.
		l.targets, _ = simplelru.NewLRU[*node, string](maxLinks, nil)
	}
	l.targets.Add(link, target)
}

func (l *lostLinks) targetOf(link *node) (string, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.targets == nil {
		return "", false
	}
	return l.targets.Get(link)
}
