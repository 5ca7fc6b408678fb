package control

import (
	"os"
	"path/filepath"
	"slices"
	"time"

	"pnpmount/internal/backend"
	"pnpmount/internal/project/inplace"
)

// A DiskHandler is a server whose tree is on the disk.
type DiskHandler interface {
	// Gather is [backend.Copier]'s.
	Gather(liveOnly bool) error
	// Settle returns once the tree is the project's. With restore, that includes what was deleted.
	Settle(restore bool) error
}

// answerDisk reports false for a request that any server takes.
func answerDisk(request Request, handler Handler, reply *Reply) bool {
	onDisk, isOnDisk := handler.(DiskHandler)
	var err error
	switch {
	case isOnDisk && request.Verb == Gather:
		err = onDisk.Gather(request.LiveOnly)
	case isOnDisk && request.Verb == Settle:
		err = onDisk.Settle(request.Restore)
	default:
		return false
	}
	if reply.Status = new(handler.Status()); err != nil {
		reply.Failure = err.Error()
	}
	return true
}

// IsOnDisk reports whether the server uses the disk back end.
func (s *Status) IsOnDisk() bool { return s.Backend == backend.Disk }

// Await sends a request that takes as long as writing or reading the tree does. A server that hangs
// is found out before.
func (s *Server) Await(request Request) (Reply, error) {
	const patience = 30 * time.Minute
	if _, err := s.call(Request{Verb: GetStatus}); err != nil {
		return Reply{}, err
	}
	conn, err := s.Dial()
	if err != nil {
		return Reply{}, err
	}
	defer conn.Close()
	return conn.Call(request, patience)
}

// hasLeftTree reports whether the record is of a killed server whose tree is still in the project.
func (r *Record) hasLeftTree(all []Record) bool {
	isSuccessor := func(other Record) bool { return other.PID != 0 && other.IsOnDisk() && other.Project == r.Project }
	isMarked := func(folder string) bool {
		_, err := os.Lstat(filepath.Join(folder, inplace.DiskMarker))
		return err == nil
	}
	return r.PID == 0 && r.IsOnDisk() && !slices.ContainsFunc(all, isSuccessor) && slices.ContainsFunc(r.Mountpoints, isMarked)
}

// FindOnDisk returns the living server that has a project's tree on the disk.
func FindOnDisk(project string) (Server, bool) {
	s, found := FindInPlace(project)
	return s, found && s.IsOnDisk()
}
