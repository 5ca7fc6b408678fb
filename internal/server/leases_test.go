package server

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestTheLastLeaseSaysHowLongAServerLingers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stopped := make(chan struct{}, 1)
		l := &leases{stop: func() { stopped <- struct{}{} }}
		wantStopped := func(after time.Duration, want bool) {
			t.Helper()
			time.Sleep(after)
			synctest.Wait()
			if got := len(stopped) > 0; got != want {
				t.Fatalf("after %v, stopped is %t", after, got)
			}
		}
		l.expireIn(time.Second)
		first, _ := l.take()
		second, _ := l.take()
		if !first || second || l.give(0) {
			t.Fatalf("the first is alone: %t; the second: %t", first, second)
		}
		wantStopped(time.Hour, false)
		l.give(time.Minute)
		wantStopped(59*time.Second, false)
		l.take()
		l.give(time.Minute)
		wantStopped(59*time.Second, false)
		wantStopped(time.Second, true)
		if _, ok := l.take(); ok {
			t.Error("it takes a lease after stopping")
		}
	})
}

func TestAClosedServerStopsWithItsLastLease(t *testing.T) {
	hasStopped := false
	l := &leases{stop: func() { hasStopped = true }}
	l.take()
	l.close()
	if _, ok := l.take(); ok || hasStopped {
		t.Errorf("takes a lease: %t; has stopped: %t", ok, hasStopped)
	}
	if !l.give(time.Hour) || !hasStopped {
		t.Error("it lingers")
	}
}
