package watch

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/feature"
)

// Inodes watches many folders for changes to their entries. Unlike a [Watcher] it follows them
// through renames, and never polls.
type Inodes struct {
	fd   int
	file *os.File
}

// NewInodes gives [errors.ErrUnsupported] where inotify is switched off.
func NewInodes() (*Inodes, error) {
	if !feature.Inotify.Enabled() {
		return nil, errors.ErrUnsupported
	}
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return nil, err
	}
	return &Inodes{fd, os.NewFile(uintptr(fd), "inotify")}, nil
}

// Add gives ENOSPC if the user has no watches left.
func (w *Inodes) Add(folder string) (ID, error) {
	const changes = unix.IN_CREATE | unix.IN_DELETE | unix.IN_MOVE | unix.IN_MODIFY | unix.IN_ATTRIB
	id, err := unix.InotifyAddWatch(w.fd, folder, changes|unix.IN_ONLYDIR|unix.IN_DONT_FOLLOW|unix.IN_EXCL_UNLINK)
	return ID(id), err
}

// Remove ends a watch, unless that has gone with its folder.
func (w *Inodes) Remove(id ID) { _, _ = unix.InotifyRmWatch(w.fd, uint32(id)) }

// Read waits for events. It fails after Close.
func (w *Inodes) Read() ([]Event, error) {
	buffer := make([]byte, 64<<10)
	size, err := w.file.Read(buffer)
	return ParseEvents(buffer[:size]), err
}

// Close must be the last call but for Read.
func (w *Inodes) Close() { _ = w.file.Close() }

// ParseEvents takes what was read from an inotify instance. It leaves out the events of the watched
// folders themselves.
func ParseEvents(data []byte) (events []Event) {
	const maskOffset, lengthOffset = 4, 12
	for len(data) >= unix.SizeofInotifyEvent {
		mask := binary.NativeEndian.Uint32(data[maskOffset:])
		end := unix.SizeofInotifyEvent + int(binary.NativeEndian.Uint32(data[lengthOffset:]))
		e := Event{
			Folder: ID(binary.NativeEndian.Uint32(data)),
			Name:   string(bytes.TrimRight(data[unix.SizeofInotifyEvent:end], "\x00")),
			IsNew:  mask&(unix.IN_CREATE|unix.IN_MOVED_TO) != 0,
			IsDir:  mask&unix.IN_ISDIR != 0,
		}
		if e.Name != "" || mask&unix.IN_Q_OVERFLOW != 0 {
			events = append(events, e)
		}
		data = data[end:]
	}
	return events
}
