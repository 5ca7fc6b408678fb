package run

import (
	"errors"
	"os"
	"os/exec"
	"os/signal"
	"syscall"

	"pnpmount/internal/control"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/namespace"
	"pnpmount/internal/sys/wire"
)

// A Keeper is a keeper's process, as the first process sees it.
type Keeper struct {
	line    *lineToKeeper
	process *exec.Cmd
	// failure is why there is none.
	failure error
}

// StartKeeper lets a run's keeper start up while the manifest is being read, which takes as long. It
// returns nil where there is no FUSE.
func StartKeeper(command []string) *Keeper {
	if mounts.CheckDevice() != nil {
		return nil
	}
	return startKeeper(keeping, command)
}

func startKeeper(first stage, command []string) *Keeper {
	line, other, err := wire.Pair[instruction, report]()
	if err != nil {
		return &Keeper{failure: err}
	}
	defer wire.CloseAll([]int{other})
	b := brief{Job: Job{Command: command}, Line: other}
	// The end of its line tells it of this process's end, and it may have children to look after.
	process, err := namespace.Start(func() (*exec.Cmd, error) { return b.process(first, os.Environ()) }, 0)
	if err != nil {
		return &Keeper{failure: errors.Join(err, line.Close())}
	}
	return &Keeper{line: line, process: process}
}

// Dismiss ends a keeper that has been given no job, and does nothing to another, or to nil.
func (k *Keeper) Dismiss() {
	if k != nil && k.line != nil {
		_ = k.line.Close()
		k.line = nil
		awaitEnd(k.process)
	}
}

// CheckNamespaces tells whether a command can be given a mount of its own.
func CheckNamespaces() error {
	k := startKeeper(probing, nil)
	if k.failure != nil {
		return k.failure
	}
	if k.Dismiss(); !k.process.ProcessState.Success() {
		return errDenied
	}
	return nil
}

func runPrivately(job Job, environ []string) (syscall.WaitStatus, error) {
	if job.Keeper == nil {
		job.Keeper = startKeeper(keeping, job.Command)
	}
	if job.Keeper.failure != nil {
		return 0, job.Keeper.failure
	}
	line, keeper := job.Keeper.line, job.Keeper.process
	job.Keeper.line = nil
	defer line.Close()
	servers, socket := newFinder(job)
	caught := catchSignals()
	defer signal.Stop(caught)
	terms := control.Terms{Binary: servers.order.Warmth.Binary, EsbuildStarter: job.Layout.EsbuildStarter, Linger: job.Linger}
	// A keeper that has gone shows at the next receipt.
	_ = line.Send(instruction{Job: &job, Environ: toBytes(environ), Terms: terms, Socket: socket})
	command, err := awaitCommand(line, servers, caught)
	if command == nil {
		_ = line.Close()
		return awaitEnd(keeper), err
	}
	changes, reports := make(chan syscall.WaitStatus, 16), make(chan os.Signal, 16)
	go listen(line, keeper, changes, reports)
	return accompany(command, changes, caught, confirmedBy(reports)), nil
}

// awaitCommand returns no process if the keeper has ended, or is to end.
func awaitCommand(line *lineToKeeper, servers *finder, caught chan os.Signal) (*os.Process, error) {
	for {
		r, err := line.Receive()
		switch {
		case err != nil:
			return nil, nil
		case r.Denied:
			return nil, errDenied
		case r.Started != 0:
			return os.FindProcess(r.Started)
		}
		// This can take long, and there is no command yet to decide what Ctrl-C means.
		signal.Stop(caught)
		socket, err := servers.next()
		if err != nil {
			return nil, err
		}
		catchSignalsOn(caught)
		_ = line.Send(instruction{Socket: socket})
	}
}

// listen passes on the keeper's reports until the command has ended. A keeper that is killed takes the
// command along.
func listen(line *lineToKeeper, keeper *exec.Cmd, changes chan<- syscall.WaitStatus, reports chan<- os.Signal) {
	for stays := false; ; {
		r, err := line.Receive()
		switch {
		case err != nil:
			changes <- awaitEnd(keeper)
			return
		case r.Stays:
			stays = true
		case r.Status == nil:
			select {
			case reports <- r.Signal:
			default:
			}
		case r.Status.Stopped():
			changes <- *r.Status
		default:
			if !stays {
				// It leaves no zombie, and `time` counts the command's work.
				awaitEnd(keeper)
			}
			changes <- *r.Status
			return
		}
	}
}

func awaitEnd(keeper *exec.Cmd) syscall.WaitStatus {
	// The status tells of a failure.
	_ = keeper.Wait()
	status, _ := keeper.ProcessState.Sys().(syscall.WaitStatus)
	return status
}
