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

	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/procs"
	"pnpmount/internal/sys/role"
)

// linger saves starting a guard for each of a burst of changes.
const linger = 2 * time.Second

// Role is that of the guard's process. Its brief is the server's process id.
var Role = role.Role[int]{Name: "guard"}

// A Guard is the server's side. The zero value is ready.
type Guard struct {
	mu      sync.Mutex // guards the rest
	mounts  []mounts.Mount
	users   int
	timer   *time.Timer
	line    io.WriteCloser // to the guard, if there is one
	process *exec.Cmd
}

// SetMounts tells the guard what to abort.
func (g *Guard) SetMounts(all []mounts.Mount) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.mounts = all
	if g.line != nil {
		_ = json.NewEncoder(g.line).Encode(all)
	}
}

// StandBy has a guard watch this process until the result is called. If none can be started, the
// next pnpmount still clears the mount.
func (g *Guard) StandBy() (done func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.users++
	if g.line == nil {
		g.start()
	}
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.users--
		if g.timer == nil {
			g.timer = time.AfterFunc(linger, g.Dismiss)
		}
		g.timer.Reset(linger)
	}
}

func (g *Guard) start() {
	process, err := Role.Command(os.Getpid(), os.Environ(), "(guard)")
	if err != nil {
		return
	}
	// A kill of the server's process group must not reach it.
	process.Dir, process.SysProcAttr = "/", &syscall.SysProcAttr{Setsid: true}
	line, err := process.StdinPipe()
	if err != nil || process.Start() != nil {
		return
	}
	g.line, g.process = line, process
	_ = json.NewEncoder(line).Encode(g.mounts)
}

// Dismiss ends the guard, unless it is needed.
func (g *Guard) Dismiss() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.users == 0 && g.line != nil {
		_ = g.line.Close()
		_ = g.process.Wait()
		g.line = nil
	}
}

// Watch is the guard's work. Its input gives the mounts whenever they change, and ends when it is
// dismissed or the server is wholly gone.
func Watch(server int) {
	updates := make(chan []mounts.Mount)
	go func() {
		defer close(updates)
		for input := json.NewDecoder(os.Stdin); ; {
			var all []mounts.Mount
			if input.Decode(&all) != nil {
				return
			}
			updates <- all
		}
	}()
	var watched []mounts.Mount
	// Dying takes a moment even where nothing holds it up.
	for sightings, open := 0, true; sightings < 3; {
		select {
		case watched, open = <-updates:
		case <-time.After(50 * time.Millisecond):
		}
		if !open {
			return
		}
		if status, _ := procs.StatusOf(server); status.Exited {
			sightings++
		}
	}
	table, _ := mounts.List()
	for _, m := range table {
		if slices.ContainsFunc(watched, m.SharesServer) {
			m.Abort()
		}
	}
}
