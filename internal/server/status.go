package server

import (
	"cmp"
	"errors"
	"io"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/control"
	"pnpmount/internal/project"
)

// maxReports is how many of the latest refused or misdirected writes the status tells of.
const maxReports = 5

// A statusBoard holds what the server says of itself.
type statusBoard struct {
	mu      sync.Mutex // guards the rest
	current control.Record
	reports []string
	// complaints holds what is wrong with the mounts of each run.
	complaints map[*control.Guest]string
	// runs names those of a mount in place.
	runs []string
}

// Status returns what `pnpmount status` shows.
func (s *Server) Status() control.Status {
	s.status.mu.Lock()
	defer s.status.mu.Unlock()
	status := s.status.current.Status
	complaints := slices.Compact(slices.Sorted(maps.Values(s.status.complaints)))
	status.Problems = slices.Concat(status.Problems, complaints, s.status.reports)
	status.Runs = slices.Clone(s.status.runs)
	if runs, _ := s.leases.state(); runs == 0 && s.config.Warmth != nil {
		status.Idle, status.Mountpoints = true, []string{}
	}
	return status
}

// publish brings the status and the record up to date, and logs the problems that are new.
func (s *Server) publish(problems []string) {
	now := s.plan.Load()
	record := control.Record{Socket: s.listener.Path(), Mounts: s.backend.Mounts(), Status: control.Status{
		Project: now.tree.Project(), Kind: s.kind(), Mountpoints: []string{}, Options: project.Flags(now.options),
		Backend: s.config.Backend, PlannedFor: now.options.For, ForRuns: s.config.ForRuns, Log: s.logFile.Name(), Problems: problems,
	}}
	for _, m := range record.Mounts {
		if !s.backend.IsAway() {
			record.Mountpoints = append(record.Mountpoints, m.Path)
		}
	}
	s.status.mu.Lock()
	before := s.status.current.Problems
	s.status.current = record
	s.status.mu.Unlock()

	for _, problem := range problems {
		if !slices.Contains(before, problem) {
			s.warn(problem)
		}
	}
	s.writeRecord()
}

func (s *Server) writeRecord() {
	s.status.mu.Lock()
	defer s.status.mu.Unlock()
	record := s.status.current
	if s.config.Warmth != nil {
		record.Warmth = new(*s.config.Warmth)
		if _, isClosed := s.leases.state(); isClosed {
			record.Warmth.Key = ""
		}
	}
	if err := s.record.Write(record); err != nil && !errors.Is(err, os.ErrClosed) {
		s.warn("`pnpmount status` will not know this mount: " + err.Error())
	}
}

// listRun has the status name a run, until its result is called.
func (s *Server) listRun(run string) (unlist func()) {
	s.status.mu.Lock()
	defer s.status.mu.Unlock()
	// Earlier releases give no name.
	run = cmp.Or(run, "an earlier pnpmount")
	s.status.runs = append(s.status.runs, run)
	return func() {
		s.status.mu.Lock()
		defer s.status.mu.Unlock()
		at := slices.Index(s.status.runs, run)
		s.status.runs = slices.Delete(s.status.runs, at, at+1)
	}
}

// setComplaint takes "" once a run has none.
func (s *Server) setComplaint(run *control.Guest, problem string) {
	s.status.mu.Lock()
	defer s.status.mu.Unlock()
	if problem == "" {
		delete(s.status.complaints, run)
		return
	}
	if s.status.complaints == nil {
		s.status.complaints = map[*control.Guest]string{}
	}
	s.status.complaints[run] = problem
	s.warn(problem)
}

func (s *Server) forgetReports() {
	s.status.mu.Lock()
	defer s.status.mu.Unlock()
	s.status.reports = nil
}

func (s *Server) report(problem string) {
	s.status.mu.Lock()
	reports := s.status.reports
	isNew := !slices.Contains(reports, problem)
	if isNew {
		s.status.reports = append(reports[max(0, len(reports)+1-maxReports):], problem)
	}
	s.status.mu.Unlock()
	if isNew {
		s.warn(problem)
	}
}

func (s *Server) warn(problem string) { s.log.Print("warning: ", printable.Line(problem)) }

func (s *Server) kind() string {
	switch {
	case s.config.Warmth != nil:
		return control.Run
	case s.config.Mountpoint == "":
		return control.InPlace
	}
	return control.View
}

// EchoLog sends a copy of the log's further lines to out. The result waits until they are written.
//
// Lines are dropped while out takes none: a terminal that is paused must not hold up the requests
// that log.
func (s *Server) EchoLog(out io.Writer) (flush func()) {
	lines, done := make(lineQueue, 256), make(chan struct{})
	s.log.SetOutput(io.MultiWriter(s.logFile, lines))
	go func() {
		defer close(done)
		for line := range lines {
			_, _ = io.WriteString(out, line)
		}
	}()
	return func() {
		s.log.SetOutput(s.logFile)
		close(lines)
		select {
		case <-done:
		case <-time.After(time.Second):
		}
	}
}

type lineQueue chan string

func (q lineQueue) Write(line []byte) (int, error) {
	select {
	case q <- string(line):
	default:
	}
	return len(line), nil
}
