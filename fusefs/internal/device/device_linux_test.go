package device

import (
	"bytes"
	"log"
	"net"
	"os"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// A kernel is the other end of a socket that keeps messages apart, as /dev/fuse does.
type kernel struct {
	net.Conn
	t      *testing.T
	served chan struct{}
}

func serve(t *testing.T, handle Handler, giveUp func()) kernel {
	t.Helper()
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	file := os.NewFile(uintptr(ends[0]), "kernel")
	defer file.Close()
	conn, err := net.FileConn(file)
	if err != nil {
		t.Fatal(err)
	}
	k := kernel{conn, t, make(chan struct{})}
	var logged bytes.Buffer
	go func() {
		defer close(k.served)
		defer unix.Close(ends[1])
		New(ends[1], handle, log.New(&logged, "", 0)).Serve(giveUp)
	}()
	t.Cleanup(func() {
		k.end()
		if logged.Len() > 0 {
			t.Error("it has logged: ", logged.String())
		}
	})
	return k
}

// hangLimit is no measure of speed. It turns a hang into a failure.
const hangLimit = 30 * time.Second

func (k kernel) ask(request string) {
	if _, err := k.Write([]byte(request)); err != nil {
		k.t.Error(err)
	}
}

func (k kernel) reply() string {
	k.t.Helper()
	reply := make([]byte, 100)
	_ = k.SetReadDeadline(time.Now().Add(hangLimit))
	size, err := k.Read(reply)
	if err != nil {
		k.t.Fatal(err)
	}
	return string(reply[:size])
}

func (k kernel) end() {
	k.t.Helper()
	_ = k.Close()
	select {
	case <-k.served:
	case <-time.After(hangLimit):
		k.t.Fatal("Serve has not returned")
	}
}

func echo(request, reply []byte) int { return copy(reply, request) }

func TestAnswersThatWaitHoldUpNoOther(t *testing.T) {
	const waiting = 100
	begun, release := make(chan struct{}), make(chan struct{})
	k := serve(t, func(request, reply []byte) int {
		if string(request) == "release" {
			close(release)
			return 0
		}
		begun <- struct{}{}
		<-release
		return echo(request, reply)
	}, func() {})
	// One at a time, so that no queue tells of the need for another listener.
	for range waiting {
		k.ask("wait")
		select {
		case <-begun:
		case <-time.After(hangLimit):
			close(release)
			t.Fatal("a request is stuck behind another")
		}
	}
	k.ask("release")
	for range waiting {
		if got := k.reply(); got != "wait" {
			t.Fatalf("got the reply %q", got)
		}
	}
}

func TestEachRequestGetsItsOwnReplyOnce(t *testing.T) {
	const count = 5000
	k := serve(t, func(request, reply []byte) int {
		// Some take about as long as the watcher waits, and so race with it.
		if number, _ := strconv.Atoi(string(request)); number%50 == 0 {
			time.Sleep(patience * time.Duration(number%4))
		}
		return echo(request, reply)
	}, func() {})
	go func() {
		for number := range count {
			k.ask(strconv.Itoa(number))
		}
	}()
	seen := make([]bool, count)
	for range count {
		reply := k.reply()
		number, err := strconv.Atoi(reply)
		if err != nil || seen[number] {
			t.Fatalf("the reply %q is garbled, or has come twice", reply)
		}
		seen[number] = true
	}
}

func TestServeEndsTheHandlersThatWaitBeforeItReturns(t *testing.T) {
	begun, givenUp := make(chan struct{}), make(chan struct{})
	var hasFinished atomic.Bool
	k := serve(t, func(_, _ []byte) int {
		close(begun)
		<-givenUp
		time.Sleep(20 * time.Millisecond)
		hasFinished.Store(true)
		return 0
	}, func() { close(givenUp) })
	k.ask("wait")
	<-begun
	k.end()
	if !hasFinished.Load() {
		t.Error("Serve has returned before its handler")
	}
}

func TestSpinningPausesWhileItDoesNotPay(t *testing.T) {
	var w waiter
	var pauses []int
	for range 13 {
		w.note(false)
		pauses = append(pauses, w.pause)
	}
	if want := []int{0, 0, 0, 1, 4, 9, 16, 25, 36, 49, 64, 64, 64}; !slices.Equal(pauses, want) {
		t.Errorf("the pauses are %v, want %v", pauses, want)
	}
	w.note(true)
	if w.note(false); w.pause != 0 {
		t.Errorf("after a spin that has paid, one miss gives a pause of %d", w.pause)
	}
}
