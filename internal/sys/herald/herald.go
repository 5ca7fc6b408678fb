// Package herald makes inotify events in a mount.
//
// The kernel makes none for what a FUSE server tells it, only for operations through the mount. So
// another process, the herald, repeats a change that has already happened, and the server answers
// it without doing anything. It is a process since a server must not touch its own mounts.
//
// An operation that reached a disk would be carried out. So the herald acts only in a folder that
// it holds open, and where its own server has just answered the [Password].
package herald

import (
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/nofollow"
	"pnpmount/internal/sys/procs"
	"pnpmount/internal/sys/role"
	"pnpmount/internal/sys/wire"
)

// A server answers its herald's lookup of Password with Countersign, which no disk does.
const (
	Password    = ".pnpmount-herald"
	Countersign = syscall.EOWNERDEAD
)

// linger saves starting a process for each of a burst of changes.
const linger = 2 * time.Second

// A Kind is what has happened to an entry.
type Kind uint8

// An entry that was replaced counts as Changed.
const (
	Changed Kind = iota
	Added
	Removed

	// Held has the herald take hold of files that are about to lose their paths. Outdated is Changed for
	// all that it holds, and Released lets go of them.
	Held
	Outdated
	Released
)

// A Change is what watchers are to hear of.
type Change struct {
	// Dir is a path through the mount, as bytes since JSON would spoil a name that is not UTF-8.
	Dir, Name []byte
	// Names takes the place of Name for Held.
	Names [][]byte
	Kind  Kind
	// Type holds the S_IFMT bits of the entry.
	Type uint32
}

// Role is that of the herald's process.
var Role = role.Role[struct{}]{Name: "herald"}

// A Herald is the server's side.
type Herald struct {
	// Locate returns where the mounts show a folder of the tree, or "".
	Locate func(path string) string

	// process stays set after its end, when one of its requests may still be under way.
	process atomic.Pointer[procs.Process]

	mu      sync.Mutex // guards the rest
	command *exec.Cmd
	changes io.WriteCloser
	answers io.Reader
	timer   *time.Timer
	closed  bool
}

// Is reports whether a process is the herald.
func (h *Herald) Is(p procs.Process) bool {
	own := h.process.Load()
	return own != nil && p.PID != 0 && p == *own
}

// Announce returns when the herald has repeated a change, or has failed to.
func (h *Herald) Announce(change Change) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return nil
	}
	if err := h.start(); err != nil {
		return err
	}
	h.timer.Reset(linger)
	err := json.NewEncoder(h.changes).Encode(change)
	if err == nil {
		_, err = h.answers.Read(make([]byte, 1))
	}
	if err != nil {
		h.stop()
	}
	return err
}

func (h *Herald) start() error {
	if h.command != nil {
		return nil
	}
	command, err := Role.Command(struct{}{}, os.Environ(), "(herald)")
	if err != nil {
		return err
	}
	// Ctrl-Z must not stop it while it holds a folder's lock.
	command.Dir, command.SysProcAttr = "/", &syscall.SysProcAttr{Setsid: true}
	if h.changes, err = command.StdinPipe(); err != nil {
		return err
	}
	if h.answers, err = command.StdoutPipe(); err != nil {
		return err
	}
	if err := command.Start(); err != nil {
		return err
	}
	h.command = command
	h.process.Store(new(procs.Of(command.Process.Pid)))
	h.timer = time.AfterFunc(linger, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.stop()
	})
	return nil
}

func (h *Herald) stop() {
	if h.command != nil {
		h.timer.Stop()
		_ = h.changes.Close()
		_ = h.command.Wait()
		h.command = nil
	}
}

// Close ends the herald for good.
func (h *Herald) Close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.closed = true
	h.stop()
}

// Work is the herald's. It ends with its input.
func Work() {
	var held heldFiles
	for input := json.NewDecoder(os.Stdin); ; {
		var change Change
		if input.Decode(&change) != nil {
			return
		}
		switch change.Kind {
		case Outdated:
			held.touch()
		case Released:
			held.release()
		default:
			repeat(change, &held)
		}
		if _, err := os.Stdout.Write([]byte{'\n'}); err != nil {
			return
		}
	}
}

func repeat(change Change, held *heldFiles) {
	folder, err := openFolder(string(change.Dir))
	if err != nil {
		return
	}
	defer folder.Close()
	dir, name := int(folder.Fd()), string(change.Name)
	if unix.Fstatat(dir, Password, &unix.Stat_t{}, unix.AT_SYMLINK_NOFOLLOW) != Countersign { //nolint:errorlint // A system call wraps nothing.
		return
	}
	switch change.Kind {
	case Held:
		held.add(dir, change.Names)
	case Added:
		// Many watchers wait for a new file's content, and someone may have looked it up already.
		if add(dir, name, change.Type) != nil || change.Type == unix.S_IFREG {
			touch(dir, name)
		}
	case Removed:
		if remove(dir, name, change.Type) != nil {
			touch(dir, ".")
		}
	default:
		touch(dir, name)
	}
}

func add(dir int, name string, kind uint32) error {
	switch kind {
	case unix.S_IFDIR:
		return unix.Mkdirat(dir, name, 0o755)
	case unix.S_IFLNK:
		return unix.Symlinkat(".", dir, name)
	}
	return makeFile(dir, name)
}

func remove(dir int, name string, kind uint32) error {
	if kind == unix.S_IFDIR {
		return unix.Unlinkat(dir, name, unix.AT_REMOVEDIR)
	}
	return unix.Unlinkat(dir, name, 0)
}

// touch sets the mtime alone, which inotify reports as a write. Only a file's owner may do that.
// With no name it is for the descriptor's own file.
func touch(dir int, name string) {
	touchFlags := unix.AT_SYMLINK_NOFOLLOW
	if name == "" {
		touchFlags = emptyPath
	}
	mtimeAlone := []unix.Timespec{{Nsec: nofollow.TimeOmit}, {Nsec: nofollow.TimeNow}}
	if unix.UtimesNanoAt(dir, name, mtimeAlone, touchFlags) != nil {
		_ = unix.UtimesNanoAt(dir, name, nil, touchFlags)
	}
}

// heldFiles are descriptors that only mark a file.
type heldFiles []int

func (h *heldFiles) add(dir int, names [][]byte) {
	for _, name := range names {
		if fd, err := mark(dir, string(name)); err == nil {
			*h = append(*h, fd)
		}
	}
}

func (h *heldFiles) touch() {
	for _, fd := range *h {
		touch(fd, "")
	}
}

func (h *heldFiles) release() {
	wire.CloseAll(*h)
	*h = nil
}
