package fusefs

import (
	"sync"

	"pnpmount/internal/base/fileattr"
)

// blockBits leaves room for 2^29 blocks below 2^53, up to which JavaScript tells numbers apart.
const blockBits = 24

// numbers gives files their inode numbers. They are counted out in blocks, not hashed, since two
// files with one number would be one node.
type numbers struct {
	mu      sync.RWMutex
	blocks  map[fileattr.ID]uint64 // guarded by mu
	retired map[uint64]retirement  // guarded by mu
	last    uint64                 // the latest generation; guarded by mu
}

// A retirement keeps go-fuse from handing out old nodes again while the kernel still has them.
type retirement struct {
	generation uint64
	nodes      int
}

func (n *numbers) of(id fileattr.ID) uint64 {
	low := id.Number & (1<<blockBits - 1)
	id.Number >>= blockBits
	n.mu.RLock()
	block := n.blocks[id]
	n.mu.RUnlock()
	if block == 0 {
		n.mu.Lock()
		defer n.mu.Unlock()
		if n.blocks == nil {
			n.blocks = map[fileattr.ID]uint64{}
		}
		if block = n.blocks[id]; block == 0 {
			block = uint64(len(n.blocks)) + 1
			n.blocks[id] = block
		}
	}
	return block<<blockBits | low
}

func (n *numbers) generation(number uint64) uint64 {
	n.mu.RLock()
	defer n.mu.RUnlock()
	return n.retired[number].generation
}

func (n *numbers) retire(number uint64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.retired == nil {
		n.retired = map[uint64]retirement{}
	}
	n.last++
	n.retired[number] = retirement{n.last, n.retired[number].nodes + 1}
}

// forget undoes a retire.
func (n *numbers) forget(number uint64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if r := n.retired[number]; r.nodes > 1 {
		r.nodes--
		n.retired[number] = r
	} else {
		delete(n.retired, number)
	}
}
