package session

import (
	"errors"
	"os"
	"slices"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/registry"
	"pnpmount/layout"
)

// setProblems logs those that are new, and updates the record.
func (s *Session) setProblems(problems []string) {
	for _, problem := range problems {
		if !slices.Contains(s.problems, problem) {
			s.log.Print("warning: ", printable.Line(problem))
		}
	}
	s.problems = problems
	s.guard.SetMountpoints(s.mountpoints())
	record := registry.Record{
		Project: s.project, Kind: s.kind(), Mountpoints: s.mountpoints(), Options: Flags(s.config.Layout),
		ForRuns: s.config.ForRuns, Log: s.logFile.Name(), Problems: problems,
	}
	if err := s.entry.Write(record); err != nil && !errors.Is(err, os.ErrClosed) {
		s.log.Print("warning: `pnpmount status` will not know this mount: ", err)
	}
}

func (s *Session) kind() string {
	switch {
	case s.config.Private:
		return Run
	case s.config.Mountpoint == "":
		return InPlace
	}
	return View
}

// Flags returns the command-line flags that give these options.
func Flags(options layout.Options) []string {
	flags := []string{}
	if options.Isolated {
		flags = append(flags, "--layout=isolated")
	}
	if options.Workspace != "" {
		flags = append(flags, "--workspace="+options.Workspace)
	}
	if options.Production {
		flags = append(flags, "--production")
	}
	if options.ModulesOnly {
		flags = append(flags, "--modules-only")
	}
	return flags
}
