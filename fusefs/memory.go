package fusefs

import (
	"maps"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxNodes bounds the memory: a node takes about 800 bytes here, and the kernel keeps each until
	// the machine runs short. It is over twice what a large app has in files.
	maxNodes = 160_000
	// keptNodes is how many a pruning leaves.
	keptNodes = maxNodes - 30_000
)

// A census has the kernel forget the oldest nodes once there are too many. The kernel spares those in
// use. Before Linux 6.18 it cannot be asked.
type census struct {
	// estimate is the last count, and all nodes that were made since.
	estimate atomic.Int64
	counting atomic.Bool
	// lastPruning is in Unix seconds.
	lastPruning atomic.Int64

	mu sync.Mutex
	// folders holds those that have got children since they were last pruned, the oldest first.
	folders []*node // guarded by mu

	forgotten atomic.Int64
	trimDue   atomic.Bool
}

// noteChild is called for each new node.
func (c *census) noteChild(dir *node) {
	if !dir.has(isInCensus) && dir.flags.Or(isInCensus)&isInCensus == 0 {
		c.mu.Lock()
		c.folders = append(c.folders, dir)
		c.mu.Unlock()
	}
	if c.estimate.Add(1) > maxNodes && !c.counting.Swap(true) {
		go c.count()
	}
}

// count prunes the folders for which there is no room, and lets go of those without children.
func (c *census) count() {
	defer c.counting.Store(false)
	c.estimate.Store(0)
	c.mu.Lock()
	folders := c.folders
	c.folders = nil
	c.mu.Unlock()

	var kept []*node
	nodes := 0
	for _, dir := range slices.Backward(folders) {
		children := dir.Children()
		if len(children) > 0 && nodes < keptNodes {
			kept, nodes = append(kept, dir), nodes+len(children)
			continue
		}
		dir.flags.And(^isInCensus)
		if len(children) > 0 {
			c.lastPruning.Store(time.Now().Unix())
			dir.mount.notifyGuarded(func() { _ = dir.NotifyPrune(slices.Collect(maps.Values(children))) })
		}
	}
	slices.Reverse(kept)
	c.estimate.Add(int64(min(nodes, keptNodes)))
	c.mu.Lock()
	defer c.mu.Unlock()
	c.folders = append(kept, c.folders...)
}

// noteForget gives memory back after the kernel has forgotten many nodes by itself. An idle process
// would otherwise keep it until the collector's next round, minutes later.
func (c *census) noteForget() {
	const worthwhile, delay = 5000, time.Second
	if c.forgotten.Add(1) < worthwhile || c.trimDue.Swap(true) {
		return
	}
	isForPruning := time.Now().Unix()-c.lastPruning.Load() <= 1
	time.AfterFunc(delay, func() {
		forgotten := c.forgotten.Swap(0)
		c.trimDue.Store(false)
		if isForPruning && forgotten < keptNodes {
			// New nodes are taking their place.
			return
		}
		if !c.counting.Swap(true) {
			c.count()
		}
		debug.FreeOSMemory()
	})
}
