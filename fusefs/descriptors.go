package fusefs

import (
	"os"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/nofollow"
)

const (
	maxRecentDescriptors = 48
	// writeLinger is short because a file cannot be run while it is open for writing.
	writeLinger = 100 * time.Millisecond
)

// What a descriptor may be used for. Each includes those before it.
type access uint8

const (
	pinOnly access = iota
	reading
	writing
)

// A descriptor is the real file behind a node.
type descriptor struct {
	file   *os.File
	fd     int
	access access
	// inPlace is set if the file itself may be changed: it is neither Yarn's nor read-only.
	inPlace bool
	users   int // the table is one; guarded by its mu
}

func newDescriptor(file *os.File, access access, inPlace bool) *descriptor {
	return &descriptor{file: file, fd: int(file.Fd()), access: access, inPlace: inPlace, users: 1}
}

// descriptors keeps the files of recently used nodes open, and those of nameless nodes until the
// kernel forgets them.
type descriptors struct {
	mu       sync.Mutex
	recent   *simplelru.LRU[*node, *descriptor] // guarded by mu, like the rest
	nameless map[*node]*descriptor
	timer    *time.Timer // set while a descriptor is open for writing
}

func (t *descriptors) lock() {
	t.mu.Lock()
	if t.recent == nil {
		// A size below one is the only cause of an error.
		t.recent, _ = simplelru.NewLRU(maxRecentDescriptors, func(_ *node, d *descriptor) { d.leave() })
		t.nameless = map[*node]*descriptor{}
	}
}

func (d *descriptor) leave() {
	if d.users--; d.users == 0 {
		_ = d.file.Close()
	}
}

// acquire returns a node's descriptor, if it has one. Release it after use.
func (t *descriptors) acquire(n *node) *descriptor {
	t.lock()
	defer t.mu.Unlock()
	d := t.nameless[n]
	if d == nil {
		d, _ = t.recent.Get(n)
	}
	if d != nil {
		d.users++
	}
	return d
}

func (t *descriptors) release(d *descriptor) {
	t.lock()
	defer t.mu.Unlock()
	d.leave()
}

// keep makes d the node's descriptor, unless the node has come to show another file than shown.
// The caller must still release it.
func (t *descriptors) keep(n *node, d *descriptor, shown uint64, nameless bool) {
	t.lock()
	defer t.mu.Unlock()
	if n.shown.Load() != shown {
		return
	}
	nameless = nameless || t.nameless[n] != nil
	t.remove(n)
	d.users++
	if nameless {
		t.nameless[n] = d
		return
	}
	t.recent.Add(n, d)
	if d.access == writing && t.timer == nil {
		t.timer = time.AfterFunc(writeLinger, t.stopWriting)
	}
}

// stopWriting leaves the files open for reading, so that they can still be found if another
// program renames them.
func (t *descriptors) stopWriting() {
	t.lock()
	defer t.mu.Unlock()
	t.timer = nil
	for _, n := range t.recent.Keys() {
		if d, _ := t.recent.Peek(n); d.access == writing {
			file, err := nofollow.Reopen(d.file, unix.O_RDONLY)
			if t.recent.Remove(n); err == nil {
				t.recent.Add(n, newDescriptor(file, reading, d.inPlace))
			}
		}
	}
}

func (t *descriptors) drop(n *node) {
	t.lock()
	defer t.mu.Unlock()
	t.remove(n)
}

func (t *descriptors) remove(n *node) {
	t.recent.Remove(n)
	if d := t.nameless[n]; d != nil {
		delete(t.nameless, n)
		d.leave()
	}
}

func (t *descriptors) dropMount(m *Mount) {
	t.lock()
	defer t.mu.Unlock()
	nodes := t.recent.Keys()
	for n := range t.nameless {
		nodes = append(nodes, n)
	}
	for _, n := range nodes {
		if n.mount == m {
			t.remove(n)
		}
	}
}
