// Package locks takes a mount's file locks on the real files, so that they hold across mounts and
// against programs outside.
//
// A lock ends when its file is closed, but a mount that the kernel sends no opens hears of no
// closes either. So each lock has witnesses: the descriptors, seen in /proc, through which it may
// be held. It is released when the last of them is gone.
package locks

import (
	"context"
	"errors"
	"math"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// watchInterval is how soon other mounts can have a lock whose holder has gone.
	watchInterval = 20 * time.Millisecond
	retryInterval = 4 * time.Millisecond
)

// A Request is a call of flock or fcntl on a mount.
type Request struct {
	Ino   uint64 // as the caller sees it
	Owner uint64
	PID   int
	Flock bool
	// Type is F_RDLCK, F_WRLCK or F_UNLCK. End is the last byte.
	Type       int16
	Start, End uint64
	// Open opens the real file afresh.
	Open func() (*os.File, error)
}

// A Table holds the locks of one process's mounts. The zero value is ready.
type Table struct {
	mu       sync.Mutex
	holders  map[holderKey]*holder // guarded by mu
	watching bool                  // guarded by mu
}

type holderKey struct {
	ino, owner uint64
	flock      bool
}

func (r *Request) key() holderKey { return holderKey{r.Ino, r.Owner, r.Flock} }

func (r *Request) region() unix.Flock_t {
	region := unix.Flock_t{Type: r.Type, Start: int64(r.Start)}
	if r.End < math.MaxInt64 {
		region.Len = int64(r.End - r.Start + 1)
	}
	return region
}

// Set takes, changes or releases a lock. If someone else has it, it waits or gives EAGAIN.
func (t *Table) Set(ctx context.Context, r *Request, wait bool) error {
	if r.Type == unix.F_UNLCK {
		return t.unlock(r)
	}
	// A holder behind another mount may have gone without that mount knowing yet.
	patience := time.Now().Add(3 * watchInterval)
	for {
		contested, err := t.try(r)
		if !errors.Is(err, unix.EAGAIN) || !wait && (contested || time.Now().After(patience)) {
			return err
		}
		select {
		case <-time.After(retryInterval):
		case <-ctx.Done():
			if wait {
				return unix.EINTR
			}
			time.Sleep(retryInterval)
		}
	}
}

// try also reports whether someone else in this table holds a lock on the file.
func (t *Table) try(r *Request) (contested bool, err error) {
	err = t.with(r, func(h *holder) error {
		if r.Flock {
			how := unix.LOCK_SH
			if r.Type == unix.F_WRLCK {
				how = unix.LOCK_EX
			}
			err = unix.Flock(int(h.file.Fd()), how|unix.LOCK_NB)
		} else {
			region := r.region()
			err = unix.FcntlFlock(h.file.Fd(), unix.F_OFD_SETLK, &region)
		}
		h.granted = h.granted || err == nil
		contested = t.rival(h) != nil
		return err
	})
	return contested, err
}

// Test returns a lock that stands in the request's way. Its type is F_UNLCK if there is none.
func (t *Table) Test(r *Request) (region unix.Flock_t, err error) {
	err = t.with(r, func(h *holder) error {
		region = r.region()
		err := unix.FcntlFlock(h.file.Fd(), unix.F_OFD_GETLK, &region)
		if rival := t.rival(h); rival != nil && region.Pid < 0 {
			region.Pid = int32(rival.pid)
		}
		return err
	})
	return region, err
}

func (t *Table) rival(h *holder) *holder {
	for _, other := range t.holders {
		if other != h && other.granted && other.ino == h.ino && other.flock == h.flock {
			return other
		}
	}
	return nil
}

// with runs do on the request's holder, after releasing the locks of those who have gone.
func (t *Table) with(r *Request, do func(*holder) error) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.holders[r.key()]
	if h == nil {
		// Opening can wait for the state folder, which must not stop other locks.
		t.mu.Unlock()
		file, err := r.Open()
		t.mu.Lock()
		if err != nil {
			return err
		}
		if h = t.holders[r.key()]; h == nil {
			h = t.add(r.key(), file)
		} else {
			_ = file.Close()
		}
	}
	t.witness(h, r.PID)
	for _, other := range t.holders {
		if other != h && other.ino == h.ino && !t.isAlive(other) {
			t.release(other)
		}
	}
	return do(h)
}

func (t *Table) add(key holderKey, file *os.File) *holder {
	if t.holders == nil {
		t.holders = map[holderKey]*holder{}
	}
	t.holders[key] = &holder{holderKey: key, file: file}
	if !t.watching {
		t.watching = true
		go t.watch()
	}
	return t.holders[key]
}

func (t *Table) unlock(r *Request) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.holders[r.key()]
	switch {
	case h == nil:
		return nil
	case r.Flock || r.Start == 0 && r.End >= math.MaxInt64:
		t.release(h)
		return nil
	}
	region := r.region()
	return unix.FcntlFlock(h.file.Fd(), unix.F_OFD_SETLK, &region)
}

func (t *Table) release(h *holder) {
	_ = h.file.Close()
	delete(t.holders, h.holderKey)
}

// watch ends with the last lock, so that an idle mount uses no CPU.
func (t *Table) watch() {
	for watching := true; watching; {
		time.Sleep(watchInterval)
		t.mu.Lock()
		for _, h := range t.holders {
			if !t.isAlive(h) {
				t.release(h)
			}
		}
		watching = len(t.holders) > 0
		t.watching = watching
		t.mu.Unlock()
	}
}
