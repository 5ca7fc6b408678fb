// Package registry keeps a record and a log for each serving process, in the user's own folder.
//
// A process holds a lock on its record. The kernel tells who holds a lock, and drops it when that
// process ends, so a record never names a process that is another by now.
package registry

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/userdir"
)

// A Record is what a serving process says of itself.
type Record struct {
	// PID is 0 if the process has ended.
	PID     int    `json:"pid"`
	Project string `json:"project"`
	// Kind is "view", "in-place" or "run".
	Kind        string   `json:"kind"`
	Mountpoints []string `json:"mountpoints"`
	// Options are the flags that decide what the tree holds.
	Options []string `json:"options"`
	// ForRuns is set for a mount in place that ends with the last of the runs which share it.
	ForRuns bool   `json:"forRuns"`
	Log     string `json:"log"`
	// Problems are the warnings that still hold.
	Problems []string `json:"problems"`

	file string
}

// An Entry is this process's own record.
type Entry struct{ file *os.File }

func folder(name string) (string, error) {
	home, err := userdir.Ensure()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(home, name)
	return dir, os.MkdirAll(dir, 0o700)
}

// Add starts this process's record.
func Add() (*Entry, error) {
	dir, err := folder("mounts")
	if err != nil {
		return nil, err
	}
	file, err := os.CreateTemp(dir, "*.json")
	if err != nil {
		return nil, err
	}
	e := &Entry{file}
	if err := unix.FcntlFlock(file.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK}); err != nil {
		e.Remove()
		return nil, fmt.Errorf("locking %s: %w", file.Name(), err)
	}
	return e, nil
}

// Write replaces the record's content, in place since the lock is the file's.
func (e *Entry) Write(r Record) error {
	data, err := json.Marshal(r)
	if err != nil {
		return err
	}
	if _, err := e.file.WriteAt(data, 0); err != nil {
		return err
	}
	return e.file.Truncate(int64(len(data)))
}

// Remove ends the record.
func (e *Entry) Remove() {
	_ = os.Remove(e.file.Name())
	_ = e.file.Close()
}

// List returns the records, also those of processes that were killed. A process with an [Entry]
// must not call it: closing its own record would drop its lock.
func List() []Record {
	var records []Record
	for _, home := range userdir.Candidates() {
		home, err := userdir.Check(home)
		if err != nil {
			continue
		}
		entries, _ := os.ReadDir(filepath.Join(home, "mounts"))
		for _, entry := range entries {
			if r, ok := read(filepath.Join(home, "mounts", entry.Name())); ok {
				records = append(records, r)
			}
		}
	}
	return records
}

func read(path string) (Record, bool) {
	file, err := os.Open(path)
	if err != nil {
		return Record{}, false
	}
	defer file.Close()
	r := Record{file: path}
	// A decoder stops at the record's end, where a longer one may not have been cut off yet.
	err = json.NewDecoder(file).Decode(&r)
	lock := unix.Flock_t{Type: unix.F_WRLCK}
	if r.PID = 0; unix.FcntlFlock(file.Fd(), unix.F_GETLK, &lock) == nil && lock.Type != unix.F_UNLCK {
		// It is 0 for a process in another namespace, of which nothing can be known here.
		r.PID = int(lock.Pid)
		return r, err == nil && r.PID > 0
	}
	if info, statErr := file.Stat(); err != nil && statErr == nil && time.Since(info.ModTime()) > time.Minute {
		r.Discard()
	}
	return r, err == nil
}

// Exists reports whether the record is still there.
func (r *Record) Exists() bool {
	again, ok := read(r.file)
	return ok && again.PID != 0
}

// Discard deletes the record of a process that has ended.
func (r *Record) Discard() { _ = os.Remove(r.file) }

func pathFor(kind, subject, extension string) (string, error) {
	dir, err := folder(kind)
	name := strings.Map(func(r rune) rune {
		if r > ' ' && r < 0x7f && r != '/' {
			return r
		}
		return '_'
	}, strings.TrimLeft(filepath.Base(subject), "."))
	sum := sha256.Sum256([]byte(subject))
	return filepath.Join(dir, fmt.Sprintf("%.40s-%x%s", name, sum[:4], extension)), err
}

// OpenLog opens the log for a mountpoint or project. It goes on from earlier mounts of the same,
// unless it has grown large.
func OpenLog(subject string) (*os.File, error) {
	const maxBytes = 1 << 20
	path, err := pathFor("logs", subject, ".log")
	if err != nil {
		return nil, err
	}
	if info, err := os.Stat(path); err == nil && info.Size() > maxBytes {
		_ = os.Truncate(path, 0)
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
}

// OpenLease opens the file that the runs which share one mount of a project lock.
func OpenLease(project string) (*os.File, error) {
	path, err := pathFor("leases", project, "")
	if err != nil {
		return nil, err
	}
	return os.OpenFile(path, os.O_RDONLY|os.O_CREATE, 0o600)
}

// Flock is flock(2), which a signal does not end.
func Flock(file *os.File, how int) error {
	for {
		if err := unix.Flock(int(file.Fd()), how); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}
