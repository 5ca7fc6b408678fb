// Package guard keeps a killed server from hanging its mounts' users for ever.
//
// To drop a cached name, the kernel makes the server wait for that folder's lock, and no signal ends
// the wait. If the server is killed just then, whoever holds the lock waits for an answer, and the
// connection stays open because the server cannot finish dying. Only another process can abort it,
// so one stands by while the server is notifying.
package guard

import (
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"slices"
	"sync"
	"syscall"
	"time"

	"pnpmount/internal/sys/background"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/procs"
)

const (
	marker = "PNPMOUNT_GUARD"
	// linger saves starting a guard for each of a burst of changes.
	linger = 2 * time.Second
)

// A Guard is the server's side.
type Guard struct {
	Project string

	mu          sync.Mutex // guards the rest
	mountpoints []string
	users       int
	timer       *time.Timer
	dismiss     func()
}

// SetMountpoints tells the next guard what to abort.
func (g *Guard) SetMountpoints(mountpoints []string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !slices.Equal(g.mountpoints, mountpoints) && g.users == 0 {
		g.stop()
	}
	g.mountpoints = mountpoints
}

// StandBy has a guard watch this process until the result is called. If none can be started, the
// next pnpmount still clears the mount.
func (g *Guard) StandBy() (done func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.users++; g.dismiss == nil {
		g.start()
	}
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		if g.users--; g.timer == nil {
			g.timer = time.AfterFunc(linger, g.Dismiss)
		}
		g.timer.Reset(linger)
	}
}

func (g *Guard) start() {
	executable, err := background.Executable()
	if err != nil {
		return
	}
	guard := exec.Command(executable)
	guard.Args, guard.Dir = []string{"guard"}, "/"
	plan, _ := json.Marshal(watched{os.Getpid(), g.Project, g.mountpoints})
	guard.Env = append(os.Environ(), marker+"=1")
	// A kill of the server's process group must not reach it.
	guard.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	line, err := guard.StdinPipe()
	if err != nil || guard.Start() != nil {
		return
	}
	_, _ = line.Write(plan)
	g.dismiss = func() {
		_ = line.Close()
		_ = guard.Wait()
	}
}

// Dismiss ends the guard, unless it is needed.
func (g *Guard) Dismiss() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.users == 0 {
		g.stop()
	}
}

func (g *Guard) stop() {
	if g.dismiss != nil {
		g.dismiss()
		g.dismiss = nil
	}
}

type watched struct {
	PID         int
	Project     string
	Mountpoints []string
}

// IsGuard reports whether this process was started as one.
func IsGuard() bool { return os.Getenv(marker) != "" }

// Watch is the guard's work. Its input ends when it is dismissed, or the server is wholly gone.
func Watch() {
	var server watched
	if json.NewDecoder(os.Stdin).Decode(&server) != nil {
		return
	}
	released := make(chan struct{})
	go func() {
		defer close(released)
		_, _ = io.Copy(io.Discard, os.Stdin)
	}()
	// Dying takes a moment even where nothing holds it up.
	for sightings := 0; sightings < 3; {
		select {
		case <-released:
			return
		case <-time.After(50 * time.Millisecond):
		}
		if status, _ := procs.StatusOf(server.PID); status.Exited {
			sightings++
		}
	}
	table, _ := mounts.List()
	for _, mountpoint := range server.Mountpoints {
		if m, ok := mounts.At(table, mountpoint); ok && m.IsOf(server.Project) {
			m.Abort()
		}
	}
}
