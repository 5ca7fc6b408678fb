package server

import (
	"context"
	"os"
	"os/signal"
	"runtime"
	"syscall"
)

// reportUsage logs on SIGUSR2 what the process holds, for finding a leak.
func (s *Server) reportUsage(ctx context.Context) {
	asked := make(chan os.Signal, 1)
	signal.Notify(asked, syscall.SIGUSR2)
	for {
		select {
		case <-ctx.Done():
			return
		case <-asked:
			var memory runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&memory)
			s.log.Printf("%d goroutines, %d bytes in use", runtime.NumGoroutine(), memory.HeapAlloc)
		}
	}
}
