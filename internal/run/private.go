package run

import (
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"

	"pnpmount/internal/control"
	"pnpmount/internal/sys/namespace"
	"pnpmount/internal/sys/wire"
)

// CheckNamespaces tells whether a command can be given a mount of its own.
func CheckNamespaces() error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	line, keeper, err := startKeeper(brief{}, probing, os.Environ())
	if err != nil {
		return err
	}
	defer line.Close()
	if keeper.Wait() != nil {
		return errDenied
	}
	return nil
}

func startKeeper(b brief, first stage, environ []string) (*lineToKeeper, *exec.Cmd, error) {
	line, other, err := wire.Pair[string, report]()
	if err != nil {
		return nil, nil, err
	}
	defer wire.CloseAll([]int{other})
	b.Line = other
	// The end of its line tells it of this process's end, and it may have children to look after.
	keeper, err := namespace.Start(func() (*exec.Cmd, error) { return b.process(first, environ) }, 0)
	if err != nil {
		_ = line.Close()
	}
	return line, keeper, err
}

func runPrivately(job Job, environ []string) (syscall.WaitStatus, error) {
	servers, socket := newFinder(job)
	terms := control.Terms{Binary: servers.order.Warmth.Binary, EsbuildStarter: job.Layout.EsbuildStarter, Linger: job.Linger}
	caught := catchSignals()
	defer signal.Stop(caught)
	line, keeper, err := startKeeper(brief{Job: job, Socket: socket, Terms: terms}, keeping, environ)
	if err != nil {
		return 0, err
	}
	defer line.Close()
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
		// A keeper that has gone shows at the next receipt.
		_ = line.Send(socket)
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
