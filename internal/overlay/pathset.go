package overlay

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

// A pathSet is nearly always empty, and then costs its readers no lock.
type pathSet struct {
	used  atomic.Bool
	mu    sync.RWMutex
	paths map[string]struct{} // guarded by mu
	// cleared holds what has left the set through clear. It is guarded by mu.
	cleared []string
}

func (s *pathSet) has(path string) bool {
	if !s.used.Load() {
		return false
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	_, ok := s.paths[path]
	return ok
}

func (s *pathSet) add(path string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.paths == nil {
		s.paths = map[string]struct{}{}
	}
	s.paths[path] = struct{}{}
	s.used.Store(true)
}

func (s *pathSet) remove(path string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.paths, path)
}

func (s *pathSet) clear() (wasUsed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cleared = slices.AppendSeq(s.cleared, maps.Keys(s.paths))
	s.paths = nil
	return s.used.Swap(false)
}

func (s *pathSet) takeCleared() (cleared []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	cleared, s.cleared = s.cleared, nil
	return cleared
}
