package archive

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// A sizedLRU bounds the bytes of its values rather than their number. It always keeps the newest
// one, or a value over the bound would be loaded again for each use.
type sizedLRU[K comparable, V any] struct {
	limit int64

	mu    sync.Mutex
	items *simplelru.LRU[K, sized[V]] // guarded by mu
	bytes int64                       // guarded by mu
}

type sized[V any] struct {
	value V
	bytes int64
}

func newSizedLRU[K comparable, V any](limit int64) *sizedLRU[K, V] {
	c := &sizedLRU[K, V]{limit: limit}
	// A size below one is the only cause of an error.
	c.items, _ = simplelru.NewLRU(math.MaxInt, func(_ K, item sized[V]) { c.bytes -= item.bytes })
	return c
}

func (c *sizedLRU[K, V]) get(key K) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	item, ok := c.items.Get(key)
	return item.value, ok
}

func (c *sizedLRU[K, V]) add(key K, value V, bytes int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.items.Remove(key)
	c.items.Add(key, sized[V]{value, bytes})
	c.bytes += bytes
	for c.bytes > c.limit && c.items.Len() > 1 {
		c.items.RemoveOldest()
	}
}

func (c *sizedLRU[K, V]) remove(key K) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.items.Remove(key)
}

func (c *sizedLRU[K, V]) purge() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.items.Purge()
}
