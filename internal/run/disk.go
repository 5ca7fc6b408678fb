package run

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"pnpmount/archive"
	"pnpmount/internal/backend"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/control"
	"pnpmount/internal/project"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/server"
	"pnpmount/layout"
)

// enclosingVariable holds the sockets of the servers on the disk that the runs around a process use. A
// run must not wait for one of those.
const enclosingVariable = "PNPMOUNT_ENCLOSING"

// A diskRun is a run on the tree that is kept on the disk, of which a project has one.
type diskRun struct {
	Job
	warn func(string)
	// workspace is the folder of the one that the command is for.
	workspace string
	// refusal is why FUSE is not used, or "".
	refusal string

	server control.Server
	lease  *control.Conn
}

// runOnDisk takes nil for a refusal if the disk is the user's choice, or is in use already.
func runOnDisk(job Job, refusal error, warn func(string)) (syscall.WaitStatus, error) {
	job.Keeper.Dismiss()
	r := &diskRun{Job: job, warn: warn, workspace: cmp.Or(job.Layout.For, job.Project)}
	if refusal != nil {
		r.refusal = refusal.Error()
	}
	r.Shared, r.Backend = true, backend.Disk
	if r.Layout.For != "" && !r.needsOwnTree() {
		r.Layout.For, r.HasRootsTree = "", true
	}
	known, err := r.join()
	if r.lease != nil {
		defer r.lease.Release(stopPatience)
	}
	if err != nil {
		return 0, err
	}
	wanted := r.Layout.For
	r.Layout.For = r.server.PlannedFor
	if wanted != "" && r.server.PlannedFor == "" {
		r.warnOfCopies(wanted, warn, r.whyRootsTree)
	}
	status, err := r.runInPlace(warn, enclosingVariable+"="+os.Getenv(enclosingVariable)+"\n"+r.server.Socket)

	// No write was refused, so this is where its writer hears of one that has gone astray.
	if reply, err := r.server.Await(control.Request{Verb: control.Gather, LiveOnly: true}); err == nil {
		for _, problem := range append(reply.Status.Problems, reply.Failure) {
			if problem != "" && !slices.Contains(known, problem) {
				warn(problem)
			}
		}
	}
	return status, err
}

func (r *diskRun) whyRootsTree(string) string {
	if r.server.ForRuns {
		return "since the run around this one has the root's tree; start this one by itself"
	}
	return "since the mount in place has the root's tree; first run `pnpmount unmount " + printable.Word(r.Project) + "`"
}

// join returns once the tree is in place and whole, with the problems that are not the run's doing.
func (r *diskRun) join() (known []string, err error) {
	const pause = 100 * time.Millisecond
	for hasWaited := false; ; hasWaited = true {
		isNew, conflict, err := r.attach()
		switch {
		case err != nil:
			return nil, err
		case conflict == "" && isNew:
			return r.server.Problems, nil
		case conflict == "":
			return r.settle()
		case !hasWaited:
			r.warn("waiting for the other runs in this project to end: " + cmp.Or(r.server.Users(), "they are ending") +
				"\n  on the disk there is one tree, and theirs " + conflict + "\n  " + r.wayToShare())
		}
		for waitedFor := r.server.Socket; r.server.Socket == waitedFor; r.server, _ = control.FindOnDisk(r.Project) {
			time.Sleep(pause)
		}
	}
}

func (r *diskRun) wayToShare() string {
	if !slices.Equal(r.server.Options, project.Flags(r.Layout)) {
		return "to run at the same time, give them the same flags"
	}
	return "to run at the same time, use one version of each peer that `pnpmount doctor` names"
}

// attach starts a server if there is none. conflict says how the tree of other runs does not suit.
func (r *diskRun) attach() (isNew bool, conflict string, err error) {
	const attempts = 5
	// Runs that start together take turns, so that one starts a server and the others find it.
	done, err := control.TakeTurn(r.Project)
	if err != nil {
		return false, "", err
	}
	defer done()
	for range attempts {
		var found bool
		if r.server, found = control.FindOnDisk(r.Project); !found {
			order := server.DiskOrder{Project: r.Project, Layout: r.Layout, Refusal: r.refusal, IsForRoot: !r.HasRootsTree}
			if err := server.StartOnDisk(order, os.Stderr); err != nil {
				return false, "", err
			}
			isNew = true
			continue
		}
		if conflict, err := r.conflict(); conflict != "" || err != nil {
			return false, conflict, err
		}
		// One whose last run has just ended answers by ending too.
		if r.lease, err = r.server.Attach(r.Command[0]); err == nil {
			return isNew, "", nil
		} else if !errors.Is(err, control.ErrGone) {
			return false, "", r.server.Explain(err)
		}
	}
	return false, "", errors.New("the serving process keeps ending; `pnpmount --foreground --backend disk .` shows why")
}

// conflict is "" if the server's tree will do. It is an error where waiting would not help.
func (r *diskRun) conflict() (string, error) {
	s := &r.server
	isEnclosing := slices.Contains(strings.Split(os.Getenv(enclosingVariable), "\n"), s.Socket)
	canWait := s.ForRuns && !isEnclosing
	var conflict string
	switch {
	case !slices.Equal(s.Options, project.Flags(r.Layout)):
		conflict = "has other flags (" + cmp.Or(strings.Join(s.Options, " "), "none") + ")"
	case s.PlannedFor == r.Layout.For, r.suits(s.PlannedFor):
	case s.PlannedFor == "" && !canWait:
		// The root's tree is exact for every workspace, with second copies.
	default:
		conflict = "is planned for the peers of " + cmp.Or(s.PlannedFor, s.Project)
	}
	switch {
	case conflict == "" || canWait:
		return conflict, nil
	case s.ForRuns:
		return "", fmt.Errorf("%s is %w by the run around this one, whose tree %s; on the disk there is one tree, so start the two one after the other",
			r.Project, backend.ErrMounted, conflict)
	}
	return "", fmt.Errorf("%s is %w in place, and that tree %s; use the same flags, or: pnpmount unmount %s",
		r.Project, backend.ErrMounted, conflict, printable.Word(r.Project))
}

// suits reports whether the run would gain nothing from another tree than that planned for a workspace.
func (r *diskRun) suits(plannedFor string) bool {
	options := r.Layout
	options.For, options.InPlace = plannedFor, true
	tree, err := project.Plan(r.Manifest, archive.NewCache(archive.Limits{}), options)
	own, findErr := layout.FindWorkspace(r.Manifest, r.workspace)
	return err == nil && findErr == nil && tree.Fit(own.Locator) == layout.Fits
}

// settle waits for a server that others have started to mend what they have done.
func (r *diskRun) settle() (known []string, err error) {
	reply, err := r.server.Await(control.Request{Verb: control.Settle, Restore: true})
	switch {
	case err != nil:
		return nil, r.server.Explain(err)
	case reply.Failure != "":
		return nil, errors.New(reply.Failure)
	case len(reply.Status.Mountpoints) == 0:
		return nil, fmt.Errorf("%w: %s", inplace.ErrOccupied, strings.Join(reply.Status.Problems, "; "))
	}
	return reply.Status.Problems, nil
}

// isOnDisk waits until a tree that Yarn has emptied is back, and reports whether there is one.
func (job Job) isOnDisk() bool {
	s, found := control.FindOnDisk(job.Project)
	if !found {
		return false
	}
	reply, err := s.Await(control.Request{Verb: control.Settle})
	return err == nil && reply.Failure == "" && len(reply.Status.Mountpoints) > 0
}
