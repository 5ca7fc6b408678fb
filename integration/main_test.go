//go:build linux

// Package integration tests the pnpmount binary from outside, with real Yarn, mounts and tools.
//
// A test starts by making a [user], who has a state folder of their own and runs the commands:
//
//	u := newUser(t)
//	project := testenv.Install(t, "monorepo", testenv.Options{})
//	view := u.mount(project.Dir)
//	u.in(view).Output(t, "node", "index.js")
//
// The test fails if it leaves a mount or a process, or if pnpmount panicked or had a data race.
package integration

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// runDirVariable passes the run's folder to the copy of the tests that runs in a mount namespace.
const runDirVariable = "PNPMOUNT_TEST_RUN"

// runDir holds the binary and every temporary folder of this run.
var runDir string

func TestMain(m *testing.M) {
	code, err := runTests(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, "integration:", err)
		code = max(code, 1)
	}
	os.Exit(code)
}

func runTests(m *testing.M) (code int, err error) {
	if runDir = os.Getenv(runDirVariable); runDir != "" {
		if err := furnishNamespace(); err != nil {
			return 0, fmt.Errorf("preparing the mount namespace: %w", err)
		}
		return m.Run(), checkNoMounts()
	}

	if runDir, err = makeRunDir(); err != nil {
		return 0, err
	}
	if os.Geteuid() == 0 {
		code, err = runInNamespace()
	} else {
		code = m.Run()
	}
	err = errors.Join(err, endProcessesWith("TMPDIR="+runDir))
	if left := checkNoMounts(); left != nil {
		return code, errors.Join(err, left)
	}
	return code, errors.Join(err, os.RemoveAll(runDir))
}

func makeRunDir() (string, error) {
	dir, err := os.MkdirTemp("", "pnpmount-")
	if err != nil {
		return "", err
	}
	if dir, err = filepath.EvalSymlinks(dir); err != nil {
		return "", err
	}
	return dir, errors.Join(os.Chmod(dir, 0o777|os.ModeSticky), os.Setenv("TMPDIR", dir))
}

// runInNamespace runs the tests again where they can open FUSE to ordinary users without changing
// the machine, and where no mount survives a crash.
func runInNamespace() (int, error) {
	self, err := os.Executable()
	if err != nil {
		return 0, err
	}
	tests := exec.Command(self, os.Args[1:]...)
	tests.Env = append(os.Environ(), runDirVariable+"="+runDir)
	tests.Stdout, tests.Stderr = os.Stdout, os.Stderr
	tests.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	if err := tests.Run(); tests.ProcessState == nil || !tests.ProcessState.Exited() {
		return 0, fmt.Errorf("running in a mount namespace: %w", err)
	}
	return tests.ProcessState.ExitCode(), nil
}

func furnishNamespace() error {
	// A private copy of someone's mount would keep its server alive after they unmount it.
	inherited, err := mountinfo.GetMounts(mountinfo.FSTypeFilter("fuse.pnpmount"))
	if err != nil {
		return err
	}
	for _, mount := range inherited {
		_ = unix.Unmount(mount.Mountpoint, unix.MNT_DETACH) // It may have gone with an outer one.
	}
	if err := openFUSEToAll(); err != nil {
		return err
	}
	// As under systemd, where a namespace that forgets to say otherwise leaks its mounts.
	return unix.Mount("", "/", "", unix.MS_REC|unix.MS_SHARED, "")
}

// openFUSEToAll gives this namespace the /dev/fuse of a distribution. Minimal machines keep theirs
// for root.
func openFUSEToAll() error {
	var device unix.Stat_t
	if err := unix.Stat("/dev/fuse", &device); err != nil {
		return fmt.Errorf("/dev/fuse: %w", err)
	}
	dir, err := os.MkdirTemp("", "dev-")
	if err != nil {
		return err
	}
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, ""); err != nil {
		return err
	}
	node := filepath.Join(dir, "fuse")
	return errors.Join(
		unix.Mknod(node, unix.S_IFCHR, int(device.Rdev)),
		os.Chmod(node, 0o666),
		unix.Mount(node, "/dev/fuse", "", unix.MS_BIND, ""),
		unix.Unmount(dir, 0),
	)
}

func checkNoMounts() error {
	mounts, err := mountinfo.GetMounts(mountinfo.PrefixFilter(runDir))
	for _, mount := range mounts {
		err = errors.Join(err, fmt.Errorf("%s was left mounted", mount.Mountpoint))
	}
	return err
}
