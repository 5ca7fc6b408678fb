package control

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/procs"
	"pnpmount/internal/yarn"
)

// A Server is some process that serves a project, or the mounts that one has left.
type Server struct {
	Record
	// seen holds its mounts that are in this namespace's table.
	seen []mounts.Mount
}

// find pairs the mount table with the records, without asking anyone.
func find() ([]Server, error) {
	table, err := mounts.List()
	if err != nil {
		return nil, err
	}
	return pair(records(), table), nil
}

func pair(all []Record, table []mounts.Mount) (found []Server) {
	// A living process has the better claim to a mount.
	slices.SortStableFunc(all, func(a, b Record) int { return min(b.PID, 1) - min(a.PID, 1) })
	for _, r := range all {
		s := Server{Record: r}
		table = slices.DeleteFunc(table, func(m mounts.Mount) bool {
			isOwn := r.owns(m, all)
			// A run's mounts are seen only from inside it, and end with it.
			if isOwn && r.Kind != Run {
				s.seen = append(s.seen, m)
			}
			return isOwn
		})
		if r.hasLeftTree(all) {
			s.State = mounts.Dead
		} else if r.PID == 0 && len(s.seen) == 0 {
			r.discard()
			continue
		}
		found = append(found, s)
	}
	for _, m := range table {
		found = append(found, unrecorded(m))
	}
	return found
}

func (r *Record) owns(m mounts.Mount, all []Record) bool {
	if r.Socket != "" {
		return slices.ContainsFunc(r.Mounts, m.SharesServer)
	}
	// Without the devices, a mount is known by its path. One in place goes along with its project.
	lists := func(r Record) bool { return slices.Contains(r.Mountpoints, m.Path) }
	wasMoved := r.Kind == InPlace && filepath.Base(m.Path) == yarn.Modules && !slices.ContainsFunc(all, lists) && isGone(r.Project)
	return m.IsOf(r.Project) && (lists(*r) || wasMoved)
}

// unrecorded describes a mount of another user's.
func unrecorded(m mounts.Mount) Server {
	status := Status{Project: m.Project, Kind: View, Mountpoints: []string{m.Path}, Options: []string{}, State: mounts.OK}
	if filepath.Base(m.Path) == yarn.Modules && paths.Holds(m.Project, printable.Line(m.Path)) {
		status.Kind = InPlace
	}
	return Server{Record: Record{Status: status}, seen: []mounts.Mount{m}}
}

func isGone(path string) bool {
	_, err := os.Lstat(path)
	return err != nil
}

// List returns every server that this user can see, as it is now.
func List() ([]Status, error) {
	found, err := find()
	probeAll(found)
	all := make([]Status, len(found))
	for i, s := range found {
		all[i] = s.Status
		all[i].Problems = append([]string{}, s.Problems...)
	}
	slices.SortFunc(all, func(a, b Status) int { return slices.Compare(a.Mountpoints, b.Mountpoints) })
	return all, err
}

// probeAll works side by side, since each server that hangs takes a while to tell.
func probeAll(servers []Server) {
	var group sync.WaitGroup
	for i := range servers {
		group.Go(servers[i].probe)
	}
	group.Wait()
}

// probe asks the server for its status, and then one of its mounts for a sign of life.
func (s *Server) probe() {
	deadline := time.Now().Add(mounts.Patience)
	reply, err := s.call(Request{Verb: GetStatus})
	switch {
	case errors.Is(err, ErrHung):
		s.State = mounts.Hung
	case err == nil && reply.Status != nil:
		reply.Status.PID, reply.Status.State = s.PID, mounts.OK
		s.Status = *reply.Status
	}
	if s.State == mounts.OK && len(s.seen) > 0 && !s.isDying() {
		s.State = s.seen[0].Probe(time.Until(deadline))
	}
	if s.isDying() {
		s.State = mounts.Dead
	}
}

func (s *Server) isDying() bool {
	process, ok := procs.StatusOf(s.PID)
	return ok && process.Exited
}

// Dial connects to the server. It gives [ErrGone] for one that has no socket.
func (s *Server) Dial() (*Conn, error) {
	if s.PID == 0 || s.Socket == "" || s.isDying() {
		return nil, ErrGone
	}
	return dial(s.Socket)
}

func (s *Server) call(request Request) (Reply, error) {
	conn, err := s.Dial()
	if err != nil {
		return Reply{}, err
	}
	defer conn.Close()
	return conn.Call(request, mounts.Patience)
}

// Attach returns a lease on the server, for the run of a command.
func (s *Server) Attach(command string) (*Conn, error) {
	run := fmt.Sprintf("%s (pid %d)", filepath.Base(command), os.Getpid())
	conn, err := s.Dial()
	if err != nil {
		return nil, err
	}
	if _, err := conn.Call(Request{Verb: Attach, Run: run}, mounts.Patience); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// Users names the runs that the server has now, for a message. It is "" if there are none.
func (s *Server) Users() string {
	const shown = 3
	reply, err := s.call(Request{Verb: GetStatus})
	if err != nil || reply.Status == nil {
		return ""
	}
	return printable.Abridge(reply.Status.Runs, shown)
}

// Explain puts an error of the protocol into words for the user.
func (s *Server) Explain(err error) error {
	if !errors.Is(err, ErrHung) {
		return fmt.Errorf("the process that serves %s (pid %d) %w", s.Project, s.PID, err)
	}
	place := s.Project
	if len(s.seen) > 0 {
		place = s.seen[0].Path
	}
	return fmt.Errorf("the process that serves %s (pid %d) %w; if it is stopped, run `kill -CONT %d`, or else `pnpmount unmount --lazy %s`",
		s.Project, s.PID, err, s.PID, printable.Word(place))
}

// FindInPlace returns the server that has a project mounted in place.
func FindInPlace(project string) (Server, bool) {
	found, _ := find()
	at := slices.IndexFunc(found, func(s Server) bool { return s.Kind == InPlace && s.Project == project && s.State != mounts.Dead })
	if at < 0 {
		return Server{}, false
	}
	return found[at], true
}

// CallOwner sends a request to the server of a mount.
func CallOwner(m mounts.Mount, request Request) error {
	owner, found := OwnerOf(m)
	if !found {
		return errors.New("is another user's, or of an earlier release")
	}
	_, err := owner.call(request)
	return err
}

// OwnerOf returns the living server of a mount. It finds only this user's.
func OwnerOf(m mounts.Mount) (Server, bool) {
	for _, r := range records() {
		if r.PID != 0 && slices.ContainsFunc(r.Mounts, m.SharesServer) {
			return Server{Record: r}, true
		}
	}
	return Server{}, false
}

// ResetAll has a project's servers show what its state folder holds now. It returns the errors of
// those that are there and did not.
func ResetAll(project string) (failures []error) {
	found, _ := find()
	found = slices.DeleteFunc(found, func(s Server) bool { return s.Project != project })
	failures = make([]error, len(found))
	var group sync.WaitGroup
	for i, s := range found {
		group.Go(func() {
			call := s.call
			if s.IsOnDisk() {
				call = s.Await
			}
			if _, err := call(Request{Verb: Reset}); err != nil && !errors.Is(err, ErrGone) {
				failures[i] = s.Explain(err)
			}
		})
	}
	group.Wait()
	return slices.DeleteFunc(failures, func(err error) bool { return err == nil })
}
