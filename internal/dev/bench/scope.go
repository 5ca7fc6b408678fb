//go:build linux

package main

import (
	"context"
	"log"
	"runtime"
	"slices"
)

// scope is to the benchmark what testing.T is to a test: its clean-ups run however it ends, so that
// a failure or an interrupt leaves no mount.
type scope struct {
	ctx      context.Context
	cleanups []func()
	failed   bool
}

// runScope runs body and then its clean-ups, and reports whether all went well.
func runScope(ctx context.Context, body func(*scope)) bool {
	s := &scope{ctx: ctx}
	survive(func() { body(s) })
	for _, cleanup := range slices.Backward(s.cleanups) {
		survive(cleanup)
	}
	return !s.failed
}

// survive gives f a goroutine for Fatalf to end.
func survive(f func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		f()
	}()
	<-done
}

// within runs body in a scope of its own, and ends this one if that fails.
func (s *scope) within(body func(*scope)) {
	if s.ctx.Err() != nil {
		s.Fatalf("interrupted")
	}
	if !runScope(s.ctx, body) {
		s.Fatalf("the benchmark did not finish")
	}
}

func (s *scope) Helper() {}

func (s *scope) Cleanup(f func()) { s.cleanups = append(s.cleanups, f) }

func (s *scope) Errorf(format string, args ...any) {
	log.Printf(format, args...)
	s.failed = true
}

func (s *scope) Fatalf(format string, args ...any) {
	s.Errorf(format, args...)
	runtime.Goexit()
}
