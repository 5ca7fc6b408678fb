// Package holder keeps a server's mounts where nobody sees them, and makes copies of them for runs.
//
// The holder is a process in a mount namespace that has nothing else in it. The server cannot be
// that process: without root it would need a user namespace, and from there /proc tells nothing of
// the programs in other ones.
//
// The holder is also the mounts' guard. The kernel signals it as soon as its server is killed, and it
// aborts the connections. See package guard for why that is needed.
package holder

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"sync"
	"syscall"

	"pnpmount/internal/sys/namespace"
	"pnpmount/internal/sys/role"
	"pnpmount/internal/sys/wire"
)

// Role is that of the holder's process. Its brief is the descriptor of its wire.
var Role = role.Role[int]{Name: "holder"}

type verb string

const (
	mounting   verb = "mount"
	copying    verb = "copy"
	unmounting verb = "unmount"
)

type request struct {
	Verb verb
	// Path is in the holder's namespace.
	Path string
	// Source is what the mount table is to show.
	Source string
}

// A reply comes with a descriptor, unless it is of an error or of unmounting.
type reply struct {
	Errno  syscall.Errno
	Device int
}

// ErrGone reports a holder that has been killed.
var ErrGone = errors.New("the process that holds the mounts has ended")

// A Holder is the server's side. It is safe for concurrent use.
type Holder struct {
	pid  int
	done chan struct{}

	mu   sync.Mutex // guards the use of wire
	wire *wire.End[request, reply]
}

// Start does not wait until the holder is ready.
func Start() (*Holder, error) {
	own, other, err := wire.Pair[request, reply]()
	if err != nil {
		return nil, err
	}
	defer wire.CloseAll([]int{other})
	h := &Holder{wire: own, done: make(chan struct{})}
	started := make(chan error)
	go func() {
		defer close(h.done)
		// This thread never notifies the kernel, so a kill ends it at once, and that signals the holder.
		runtime.LockOSThread()
		process, err := namespace.Start(func() (*exec.Cmd, error) { return Role.Command(other, os.Environ(), "(holder)") }, syscall.SIGTERM)
		if err == nil {
			h.pid = process.Process.Pid
		}
		if started <- err; err == nil {
			_ = process.Wait()
		}
	}()
	if err := <-started; err != nil {
		return nil, errors.Join(err, own.Close())
	}
	return h, nil
}

// Mount makes a mount at a path below the holder's root. It returns the descriptor on which to serve
// that, and its device's minor number.
func (h *Holder) Mount(path, source string) (fd, device int, err error) {
	answer, fd, err := h.call(request{Verb: mounting, Path: path, Source: source})
	return fd, answer.Device, err
}

// Copy returns a mount of a folder, which is in no namespace until someone attaches it.
func (h *Holder) Copy(path string) (fd int, err error) {
	_, fd, err = h.call(request{Verb: copying, Path: path})
	return fd, err
}

// Unmount lets a connection end with its last copy.
func (h *Holder) Unmount(path string) {
	// A holder that cannot has ended, and so has its mount.
	_, _, _ = h.call(request{Verb: unmounting, Path: path})
}

func (h *Holder) call(r request) (answer reply, fd int, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err = h.wire.Send(r); err == nil {
		answer, err = h.wire.Receive()
	}
	switch descriptors := h.wire.TakeDescriptors(); {
	case err != nil:
		return answer, -1, ErrGone
	case answer.Errno != 0:
		return answer, -1, answer.Errno
	case len(descriptors) > 0:
		return answer, descriptors[0], nil
	}
	// The kernel drops a descriptor for which there is no room.
	return answer, -1, syscall.EMFILE
}

// Reach returns the way from outside to a path in the holder's namespace.
func (h *Holder) Reach(path string) string { return fmt.Sprintf("/proc/%d/cwd/%s", h.pid, path) }

// Done is closed when the holder has ended.
func (h *Holder) Done() <-chan struct{} { return h.done }

// Close ends the holder, and with it the connections, also where copies of them are left.
func (h *Holder) Close() {
	_ = h.wire.Close()
	<-h.done
}
