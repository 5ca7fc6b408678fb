package sandbox

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/registry"
	"pnpmount/internal/session"
	"pnpmount/internal/sys/background"
)

// LeaseFlag makes a mount last only while runs hold its project's lease.
const LeaseFlag = "for-runs"

// runShared mounts in place for everyone to see, unless that is done already.
func runShared(job Job) (syscall.WaitStatus, error) {
	lease, err := registry.OpenLease(job.Project)
	if err != nil {
		return 0, err
	}
	defer lease.Close()
	if err := registry.Flock(lease, unix.LOCK_SH); err != nil {
		return 0, err
	}
	if err := mountShared(job); err != nil {
		return 0, err
	}
	defer awaitUnmount(job.Project, lease)
	command, err := job.process(executeStage, job.environment())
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

func mountShared(job Job) error {
	// Runs that start together take turns, so that one mounts and the others find it.
	turn, err := registry.OpenLease(job.Project + "/start")
	if err != nil {
		return err
	}
	defer turn.Close()
	if err := registry.Flock(turn, unix.LOCK_EX); err != nil {
		return err
	}
	flags := session.Flags(job.Layout)
	if mount, ok := mountInPlace(job.Project); ok {
		if slices.Equal(mount.Options, flags) {
			return nil
		}
		return fmt.Errorf("%s is %w in place with other flags (%s), and this machine denies a private mount; use the same flags, or: pnpmount unmount %s",
			job.Project, session.ErrMounted, strings.Join(mount.Options, " "), printable.Word(job.Project))
	}
	_, err = background.Start(append(flags, "--"+LeaseFlag, job.Project), nil, os.Stderr)
	return err
}

func mountInPlace(project string) (session.Status, bool) {
	all, _ := session.List()
	for _, s := range all {
		if s.Kind == session.InPlace && s.Project == project {
			return s, true
		}
	}
	return session.Status{}, false
}

// awaitUnmount gives up the lease. If that was the last, the mount is gone when it returns.
func awaitUnmount(project string, lease *os.File) {
	_ = registry.Flock(lease, unix.LOCK_UN)
	mount, ok := mountInPlace(project)
	for deadline := time.Now().Add(5 * time.Second); ok && mount.ForRuns && mount.Exists() && time.Now().Before(deadline); {
		isFree := registry.Flock(lease, unix.LOCK_EX|unix.LOCK_NB) == nil
		if !isFree && registry.Flock(lease, unix.LOCK_SH|unix.LOCK_NB) == nil {
			return // other runs have it
		}
		_ = registry.Flock(lease, unix.LOCK_UN)
		time.Sleep(2 * time.Millisecond)
	}
}

// WhileLeased returns a context that ends with a project's last run. New runs then wait until this
// process has exited.
func WhileLeased(ctx context.Context, project string) context.Context {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		defer cancel()
		if lease, err := registry.OpenLease(project); err == nil && registry.Flock(lease, unix.LOCK_EX) == nil {
			// A copy that no finalizer closes.
			_, _ = unix.FcntlInt(lease.Fd(), unix.F_DUPFD_CLOEXEC, 0)
		}
	}()
	return ctx
}

// isFromTerminal guesses that a signal with a key of its own came from the keyboard, if this
// process is in the foreground.
func isFromTerminal(s os.Signal) bool {
	terminal, err := os.Open("/dev/tty")
	if err != nil {
		return false
	}
	defer terminal.Close()
	group, err := unix.IoctlGetInt(int(terminal.Fd()), unix.TIOCGPGRP)
	return err == nil && group == unix.Getpgrp() && (s == syscall.SIGINT || s == syscall.SIGQUIT)
}
