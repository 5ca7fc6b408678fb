package fusefs

import (
	"runtime/debug"
	"sync/atomic"
	"time"
)

// A trimmer gives memory back after the kernel has forgotten many nodes. An idle process would
// otherwise keep it until the collector's next round, minutes later.
type trimmer struct {
	forgotten atomic.Int64
	due       atomic.Bool
}

func (t *trimmer) noteForget() {
	const worthwhile, delay = 5000, time.Second
	if t.forgotten.Add(1) < worthwhile || t.due.Swap(true) {
		return
	}
	time.AfterFunc(delay, func() {
		t.forgotten.Store(0)
		t.due.Store(false)
		debug.FreeOSMemory()
	})
}
