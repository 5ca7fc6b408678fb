// Package device reads the requests of a FUSE connection, and writes the replies.
//
// A program such as Node asks one thing at a time, and most of a round trip goes on waking threads.
// go-fuse's own loop keeps several asleep in the kernel, and so pays for that at every request. Here
// one goroutine listens, answers by itself, and stays awake for a moment afterwards. Another takes
// over the listening only when requests queue up, or when an answer is slow in coming.
package device

import (
	"errors"
	"log"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/mounts"
)

// patience is how long one answer may keep other requests waiting.
const patience = time.Millisecond

// A Handler fills in the reply to a request and returns its length, which is 0 if none is due.
// It may block.
type Handler func(request, reply []byte) int

// messages has room for a request and its reply, each with its headers.
type messages struct {
	request, reply [mounts.MaxTransfer + 4096]byte
}

var spareMessages = sync.Pool{New: func() any { return new(messages) }}

// A Device is the server's end of a connection.
type Device struct {
	fd     int
	handle Handler
	log    *log.Logger

	// turn is odd while the listener is answering. Whoever makes it even again decides who listens next.
	turn atomic.Uint64
	// waiter belongs to the listener.
	waiter    waiter
	answering atomic.Int32
	// cores bounds the answers that are begun beside others without need.
	cores int32

	// begun tells the watcher of slow answers that there is something to watch.
	begun   chan struct{}
	ended   chan struct{}
	workers sync.WaitGroup
}

// New takes a descriptor that must stay open until [Device.Serve] returns.
func New(fd int, handle Handler, log *log.Logger) *Device {
	return &Device{
		fd: fd, handle: handle, log: log,
		waiter: newWaiter(fd),
		cores:  int32(runtime.GOMAXPROCS(0)),
		begun:  make(chan struct{}, 1),
		ended:  make(chan struct{}),
	}
}

// Serve answers requests until the connection ends. Then it calls giveUp, and waits for the handlers.
func (d *Device) Serve(giveUp func()) {
	// It fails only for a descriptor that is closed, which the first read reports.
	_ = unix.SetNonblock(d.fd, true)
	d.workers.Go(d.listen)
	d.watchAnswers()
	giveUp()
	d.workers.Wait()
}

func (d *Device) listen() {
	for isListener := true; isListener; {
		d.waiter.await()
		m := spareMessages.Get().(*messages)
		size, err := unix.Read(d.fd, m.request[:])
		switch {
		case err == nil && size > 0:
			isListener = d.answer(m.request[:size], m.reply[:])
		case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.EINTR), errors.Is(err, unix.ENOENT):
			// The caller has been interrupted, and has taken its request back.
		default:
			d.end(err)
			isListener = false
		}
		spareMessages.Put(m)
	}
}

func (d *Device) end(cause error) {
	if cause != nil && !isGone(cause) {
		d.log.Print("cannot read the kernel's requests: ", cause)
	}
	close(d.ended)
}

func isGone(err error) bool { return errors.Is(err, unix.ENODEV) || errors.Is(err, unix.ECONNABORTED) }

// answer reports whether this goroutine is still the listener.
func (d *Device) answer(request, reply []byte) bool {
	turn := d.turn.Add(1)
	defer d.answering.Add(-1)
	if d.answering.Add(1) < d.cores && hasRequest(d.fd) {
		d.relieve(turn)
	} else {
		select {
		case d.begun <- struct{}{}:
		default:
		}
	}
	if size := d.handle(request, reply); size > 0 {
		d.send(reply[:size])
	}
	return d.turn.CompareAndSwap(turn, turn+1)
}

func (d *Device) send(reply []byte) {
	_, err := unix.Write(d.fd, reply)
	// ENOENT says that nobody waits for it any longer.
	if err != nil && !errors.Is(err, unix.ENOENT) && !isGone(err) {
		d.log.Print("cannot answer the kernel: ", err)
	}
}

// relieve starts another listener, unless the answer of that turn is done.
func (d *Device) relieve(turn uint64) {
	if turn%2 == 1 && d.turn.CompareAndSwap(turn, turn+1) {
		d.workers.Go(d.listen)
	}
}

// watchAnswers looks once in a while, since a timer for each request would cost a waking too.
func (d *Device) watchAnswers() {
	for {
		select {
		case <-d.ended:
			return
		case <-d.begun:
		}
		turn := d.turn.Load()
		time.Sleep(patience)
		d.relieve(turn)
	}
}
