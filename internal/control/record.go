package control

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/userdir"
)

// A Record is what a server leaves on the disk.
//
// The server holds an fcntl lock on it. The kernel tells who holds such a lock, and drops it when
// that process ends, so a record never names a process that is another by now.
type Record struct {
	Status
	// Socket and Mounts are empty in the records of releases that had no socket.
	Socket string         `json:"socket"`
	Mounts []mounts.Mount `json:"mounts"`
	// Warmth is that of a warm server.
	Warmth *Warmth `json:"warmth,omitempty"`

	file string
}

// A RecordFile is this process's own record.
type RecordFile struct{ file *os.File }

// AddRecord starts this process's record.
func AddRecord() (*RecordFile, error) {
	dir, err := userdir.Ensure("mounts")
	if err != nil {
		return nil, err
	}
	file, err := os.CreateTemp(dir, "*.json")
	if err != nil {
		return nil, err
	}
	r := &RecordFile{file}
	ownRecords.Store(file.Name(), true)
	if err := unix.FcntlFlock(file.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK}); err != nil {
		r.Remove()
		return nil, fmt.Errorf("locking %s: %w", file.Name(), err)
	}
	return r, nil
}

// Write replaces the record's content, in place since the lock is the file's.
func (r *RecordFile) Write(record Record) error {
	data, err := json.Marshal(record)
	if err != nil {
		return err
	}
	if _, err := r.file.WriteAt(data, 0); err != nil {
		return err
	}
	return r.file.Truncate(int64(len(data)))
}

// Remove ends the record.
func (r *RecordFile) Remove() {
	_ = os.Remove(r.file.Name())
	_ = r.file.Close()
}

// ownRecords holds the paths that this process must not open again: closing one would drop its lock.
var ownRecords sync.Map

// records returns those of other processes, also of those that were killed.
func records() []Record {
	var all []Record
	for _, home := range userdir.Candidates() {
		home, err := userdir.Check(home)
		if err != nil {
			continue
		}
		entries, _ := os.ReadDir(filepath.Join(home, "mounts"))
		for _, entry := range entries {
			if r, ok := readRecord(filepath.Join(home, "mounts", entry.Name())); ok {
				all = append(all, r)
			}
		}
	}
	return all
}

func readRecord(path string) (Record, bool) {
	if _, isOwn := ownRecords.Load(path); isOwn {
		return Record{}, false
	}
	file, err := os.Open(path)
	if err != nil {
		return Record{}, false
	}
	defer file.Close()
	r := Record{file: path}
	// A decoder stops at the record's end, where a longer one may not have been cut off yet.
	err = json.NewDecoder(file).Decode(&r)
	r.PID, r.State = 0, mounts.OK
	lock := unix.Flock_t{Type: unix.F_WRLCK}
	if unix.FcntlFlock(file.Fd(), unix.F_GETLK, &lock) == nil && lock.Type != unix.F_UNLCK {
		// It is 0 for a process in another namespace, of which nothing can be known here.
		r.PID = int(lock.Pid)
		return r, err == nil && r.PID > 0
	}
	if info, statErr := file.Stat(); err != nil && statErr == nil && time.Since(info.ModTime()) > time.Minute {
		r.discard()
	}
	return r, err == nil
}

// isHeld reports whether the record's server still has it.
func (r *Record) isHeld() bool {
	again, ok := readRecord(r.file)
	return ok && again.PID != 0
}

// discard deletes what a process that has ended left behind.
func (r *Record) discard() {
	_ = os.Remove(r.Socket)
	_ = os.Remove(r.file)
}
