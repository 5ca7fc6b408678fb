package testenv

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

const (
	defaultTimeout = 3 * time.Minute
	// How long a process may take to die, and its children to let go of its output.
	gracePeriod = 5 * time.Second
)

// Command says how to run a program. The zero value runs it here, in the test's environment.
type Command struct {
	Dir     string
	Env     []string // added to the test's environment
	Path    []string // folders put first on PATH, in which the program itself is looked up too
	Stdin   io.Reader
	Timeout time.Duration       // three minutes if zero
	User    *syscall.Credential // the test's own if nil
	// Wrapper is a command that becomes the program, such as one that enters a namespace. It starts
	// as the test's own user, and has to change to User itself.
	Wrapper []string
}

// Result is what a program left when it ended.
type Result struct {
	Args           []string
	Stdout, Stderr string
	ExitCode       int // 128 plus the signal if one ended it, as in a shell
}

// String describes the result for a test's failure message.
func (r Result) String() string {
	return fmt.Sprintf("%q exited with %d\nstdout: %s\nstderr: %s", r.Args, r.ExitCode, tail(r.Stdout), tail(r.Stderr))
}

func tail(output string) string {
	const limit = 6000
	if len(output) > limit {
		return "…" + output[len(output)-limit:]
	}
	return output
}

// Run runs a program to its end. Any exit code is a result; a timeout fails the test.
func (c Command) Run(t TB, program string, args ...string) Result {
	t.Helper()
	return c.Start(t, program, args...).Wait(t)
}

// Output runs a program that must succeed, and returns its standard output, trimmed.
func (c Command) Output(t TB, program string, args ...string) string {
	t.Helper()
	result := c.Run(t, program, args...)
	if result.ExitCode != 0 {
		t.Fatalf("in %s: %s", cmp.Or(c.Dir, "."), result)
	}
	return strings.TrimSpace(result.Stdout)
}

// Start starts a program, and kills it with its children if it outlives the test.
func (c Command) Start(t TB, program string, args ...string) *Process {
	t.Helper()
	words := slices.Concat(c.Wrapper, []string{c.lookPath(program)}, args)
	if len(c.Wrapper) > 0 {
		c.User = nil
	}
	p := &Process{
		cmd:     exec.Command(words[0], words[1:]...),
		timeout: cmp.Or(c.Timeout, defaultTimeout),
		done:    make(chan struct{}),
	}
	p.cmd.Env = append(os.Environ(), c.Env...)
	if len(c.Path) > 0 {
		p.cmd.Env = append(p.cmd.Env, "PATH="+strings.Join(c.Path, ":")+":"+os.Getenv("PATH"))
	}
	if c.Dir != "" {
		p.cmd.Dir = c.Dir
		p.cmd.Env = append(p.cmd.Env, "PWD="+c.Dir)
	}
	p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr = c.Stdin, &p.stdout, &p.stderr
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: c.User}
	p.cmd.WaitDelay = gracePeriod
	Must(t, p.cmd.Start())
	go func() {
		p.err = p.cmd.Wait()
		close(p.done)
	}()
	t.Cleanup(p.kill)
	return p
}

func (c Command) lookPath(program string) string {
	if !strings.Contains(program, "/") {
		for _, dir := range c.Path {
			if path, err := exec.LookPath(filepath.Join(dir, program)); err == nil {
				return path
			}
		}
	}
	return program
}

// Process is a program that was started.
type Process struct {
	cmd            *exec.Cmd
	timeout        time.Duration
	stdout, stderr lockedBuffer
	done           chan struct{}
	err            error // set before done is closed
}

// PID returns the process's id, which is also that of its process group.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Printed returns what the process has written so far, standard output first.
func (p *Process) Printed() string { return p.stdout.String() + p.stderr.String() }

// Ended reports whether Wait would return at once.
func (p *Process) Ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Signal sends a signal to the process alone, not to its children.
func (p *Process) Signal(t TB, signal os.Signal) {
	t.Helper()
	Must(t, p.cmd.Process.Signal(signal))
}

// Wait waits for the process to end, for at most the command's timeout.
func (p *Process) Wait(t TB) Result {
	t.Helper()
	select {
	case <-p.done:
	case <-time.After(p.timeout):
		p.kill()
		t.Fatalf("%q did not end within %v\n%s", p.cmd.Args, p.timeout, tail(p.Printed()))
	}
	if errors.Is(p.err, exec.ErrWaitDelay) {
		t.Errorf("%q left a child that holds its output open, which would hang a pipeline", p.cmd.Args)
	}
	result := Result{Args: p.cmd.Args, Stdout: p.stdout.String(), Stderr: p.stderr.String(), ExitCode: p.cmd.ProcessState.ExitCode()}
	if status, ok := p.cmd.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		result.ExitCode = 128 + int(status.Signal())
	}
	return result
}

func (p *Process) kill() {
	if p.Ended() {
		return
	}
	_ = syscall.Kill(-p.PID(), syscall.SIGKILL)
	// A process that waits for a hung mount cannot die, and must not hang the test too.
	select {
	case <-p.done:
	case <-time.After(gracePeriod):
	}
}

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer // guarded by mu
}

func (b *lockedBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(data)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}

// Eventually waits until the condition holds. Its limit only ends a test that has failed: it is
// far too long to measure anything.
func Eventually(t TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
