package run

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/namespace"
	"pnpmount/internal/sys/watch"
	"pnpmount/internal/yarn"
)

// esbuild takes its files from the zips if it sees a manifest. Covering that for the whole run would
// hide it from Yarn too, and git could not replace a mountpoint. So only esbuild's namespace has the cover.
//
// The arguments of both stages are the cover's path, esbuild's binary, and its arguments.

// startEsbuild starts the stage that covers the manifest.
func startEsbuild(b brief, warn func(string)) (syscall.WaitStatus, error) {
	runtime.LockOSThread()
	caught := catchSignals()
	process, err := namespace.Start(func() (*exec.Cmd, error) { return b.process(covering, os.Environ()) }, unix.SIGKILL)
	if err == nil {
		return supervise(process, caught, isFromTerminal), nil
	}
	warnOfZips(warn, err)
	return 0, replaceProcess(b.Command[1], b.Command[1:])
}

func warnOfZips(warn func(string), cause error) {
	warn("esbuild will read the zips, and miss what was written into node_modules: " + cause.Error())
}

// runCovered stays beside esbuild, since a cover goes with the file that a checkout replaces.
func runCovered(b brief, warn func(string)) (syscall.WaitStatus, error) {
	cover := b.Command[0]
	err := namespace.Detach()
	if err == nil {
		err = coverManifests(b.Project, cover)
		go keepCovered(b.Project, cover)
	}
	if err != nil {
		warnOfZips(warn, err)
	}
	runtime.LockOSThread()
	// The right to mount stays with this process.
	_ = unix.Prctl(unix.PR_CAP_AMBIENT, unix.PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0)
	esbuild := &exec.Cmd{
		Path: b.Command[1], Args: b.Command[1:], SysProcAttr: dieWithParent(),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
	}
	caught := catchSignals()
	if err := esbuild.Start(); err != nil {
		return 0, errors.Join(ErrNotRunnable, err)
	}
	return supervise(esbuild, caught, isFromTerminal), nil
}

func coverManifests(project, cover string) error {
	covered, failure := os.Stat(cover)
	for _, name := range yarn.Manifests {
		manifest := filepath.Join(project, name)
		if info, err := os.Stat(manifest); err == nil && !os.SameFile(info, covered) {
			failure = errors.Join(failure, os.NewSyscallError("covering "+manifest, unix.Mount(cover, manifest, "", unix.MS_BIND, "")))
		}
	}
	return failure
}

func keepCovered(project, cover string) {
	// Ending a watch takes the kernel longer than a small bundle takes esbuild.
	time.Sleep(50 * time.Millisecond)
	watcher := watch.New()
	watcher.Watch(map[string]bool{project: true})
	mayBeManifest := func(path string) bool { return path == project || slices.Contains(yarn.Manifests, filepath.Base(path)) }
	// The first round is for a change from before the watch.
	for changed := []string{project}; ; changed = <-watcher.Changes() {
		if slices.ContainsFunc(changed, mayBeManifest) {
			// It fails if the file has gone again, and then another change follows.
			_ = coverManifests(project, cover)
		}
	}
}
