package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// paceCollector lets the heap grow by a fixed amount between collections while it is small, and by
// a quarter once it is large. Go's doubling would collect several times during the start, and
// later waste as much memory as the kernel's inodes take.
func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	const headroom, minPercent, smallestHeap = 12 << 20, 25, 4 << 20
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	var adjust func(heap uint64)
	adjust = func(heap uint64) {
		debug.SetGCPercent(int(max(minPercent, 100*headroom/max(heap, smallestHeap))))
		// Nothing refers to this, so its clean-up runs after the next collection.
		runtime.AddCleanup(new(*int), func(struct{}) {
			metrics.Read(live)
			adjust(live[0].Value.Uint64())
		}, struct{}{})
	}
	adjust(0)
}
