package run

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"pnpmount/internal/backend"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/control"
	"pnpmount/internal/project"
	"pnpmount/internal/project/freshness"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/role"
	"pnpmount/internal/yarn"
)

// LeaseFlag makes a mount in place last only while runs are attached to it.
const LeaseFlag = "for-runs"

// stopPatience is how long a server may take to unmount and tidy up.
const stopPatience = 5 * time.Second

// runShared mounts in place for everyone to see, unless that is done already.
func runShared(job Job, warn func(string)) (syscall.WaitStatus, error) {
	if _, isMounted := control.FindInPlace(job.Project); !isMounted && job.Backend == backend.Auto {
		// Not in the project's own folder, which watchers look at.
		if refusal := mounts.Try(filepath.Join(job.Project, yarn.Folder)); errors.Is(refusal, mounts.ErrNoFUSE) {
			return runOnDisk(job, refusal, warn)
		}
	}
	job.Keeper.Dismiss()
	// One tree has to do for all workspaces.
	workspace := job.Layout.For
	job.Shared, job.Layout.For = true, ""
	lease, err := attachShared(job)
	if err != nil {
		return 0, err
	}
	if lease != nil {
		defer lease.Release(stopPatience)
	}
	job.warnOfCopies(workspace, warn, func(dependent string) string {
		return "since without a namespace all runs share the root's tree; pass --workspace " + printable.Word(dependent) + " --keep-paths"
	})
	return job.runInPlace(warn)
}

// runInPlace runs the command, with further variables, on a tree that is there for everyone.
func (job Job) runInPlace(warn func(string), variables ...string) (syscall.WaitStatus, error) {
	if outdated := freshness.Warning(job.Manifest); outdated != "" {
		warn(outdated)
	}
	job, environ := job.prepare(warn)
	command, err := brief{Job: job}.process(executing, append(environ, variables...))
	if err != nil {
		return 0, err
	}
	command.SysProcAttr = dieWithParent()
	caught := catchSignals()
	if err := command.Start(); err != nil {
		return 0, err
	}
	return supervise(command, caught, isFromTerminal), nil
}

// attachShared returns no lease for a mount whose server has no socket to reach.
func attachShared(job Job) (*control.Conn, error) {
	// Runs that start together take turns, so that one mounts and the others find it.
	done, err := control.TakeTurn(job.Project)
	if err != nil {
		return nil, err
	}
	defer done()
	flags := project.Flags(job.Layout)
	for attempt := 0; ; attempt++ {
		s, found := control.FindInPlace(job.Project)
		switch {
		case !found && attempt < 3:
			if _, err := role.StartDaemon(append(flags, "--backend=fuse", "--"+LeaseFlag, job.Project), nil, os.Stderr); err != nil {
				return nil, err
			}
			continue
		case !found:
			return nil, errors.New("the serving process keeps ending; `pnpmount --foreground .` shows why")
		case !slices.Equal(s.Options, flags):
			return nil, fmt.Errorf("%s is %w in place with other flags (%s), and this run can have no private mount; use the same flags, or: pnpmount unmount %s",
				job.Project, backend.ErrMounted, cmp.Or(strings.Join(s.Options, " "), "none"), printable.Word(job.Project))
		case s.Socket == "":
			return nil, nil
		}
		// One whose last run has just ended answers by ending too.
		lease, err := s.Attach(job.Command[0])
		if err == nil {
			return lease, nil
		} else if !errors.Is(err, control.ErrGone) || attempt >= 3 {
			return nil, s.Explain(err)
		}
	}
}
