// Package replay warms a new mount for a program that has run in the project before.
//
// A program that loads its modules one by one waits for thousands of round trips, and asks for much the
// same files each time. So what it has looked up and read is kept, as a trace. When it next starts
// asking, a player goes through that trace on another core, faster than the program can. The program
// then finds the answers in the kernel's cache.
//
// A trace holds only paths, and the player only looks and reads. So a wrong one costs time, and changes
// no answer. The player is a process since a server must not touch its own mounts.
package replay

import (
	"context"
	"maps"
	"runtime"
	"slices"
	"sync"
	"time"

	"pnpmount/internal/sys/procs"
)

const (
	// telltaleSteps is how many lookups make a process worth a look. Most have ended by then.
	telltaleSteps = 16
	// maxHeldSteps bounds the memory of all recordings together.
	maxHeldSteps = 50_000
	// maxFollowed bounds the threads and descriptors that wait for processes to end.
	maxFollowed = 16
	// startingTime is how long a process that goes on, such as a dev server, is recorded.
	startingTime = time.Minute
)

// A Replayer records and replays the programs of one project.
type Replayer struct {
	project string
	// locate returns where the mounts show a path of the tree, or "".
	locate func(path string) string
	// life ends with Close, and with it each player.
	life context.Context
	end  context.CancelFunc
	// saving is held while a trace is rewritten, so that Close leaves no writer behind.
	saving sync.Mutex

	mu sync.Mutex // guards the rest, and each Recording
	// followed holds the recordings of running processes, with their programs.
	followed  map[*Recording]string
	heldSteps int
	// players holds the process id of each, by program. It is 0 until the player has started.
	players map[string]int
	// played holds the programs whose whole trace the kernel has.
	played map[string]bool
}

// A Recording is what one process has asked. The zero value is empty.
type Recording struct {
	steps []step
	// positions holds each path's place in steps.
	positions map[string]int
	isOver    bool
}

// New returns a replayer that has nothing to do yet.
func New(project string, locate func(path string) string) *Replayer {
	r := &Replayer{
		project: project, locate: locate,
		followed: map[*Recording]string{}, players: map[string]int{}, played: map[string]bool{},
	}
	r.life, r.end = context.WithCancel(context.Background())
	return r
}

// NoteLookup is for a path whose answer the kernel will keep, be it a miss.
func (r *Replayer) NoteLookup(process procs.Process, recording *Recording, path string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	_, isKnown := recording.positions[path]
	isTelling := len(recording.steps) >= telltaleSteps
	if isKnown || recording.isOver || isTelling && r.heldSteps >= maxHeldSteps {
		return
	}
	if recording.positions == nil {
		recording.positions = map[string]int{}
	}
	recording.positions[path] = len(recording.steps)
	recording.steps = append(recording.steps, step{path: path})
	if isTelling {
		r.heldSteps++
	} else if len(recording.steps) == telltaleSteps {
		go r.follow(process, recording)
	}
}

// NoteRead counts only for a file that the process has looked up. One that reads through listings is
// better served by the file system's own prefetching.
func (r *Replayer) NoteRead(recording *Recording, path string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if at, ok := recording.positions[path]; ok {
		recording.steps[at].isRead = true
	}
}

// follow replays for a process until that ends, and then saves what it has asked besides.
func (r *Replayer) follow(process procs.Process, recording *Recording) {
	program := process.Program()
	if !r.admit(process, recording, program) {
		return
	}
	// A player would keep the mount busy.
	wanted, cancel := context.WithCancel(r.life)
	go r.play(wanted, program)
	started := time.AfterFunc(startingTime, func() { r.save(recording) })
	process.Await()
	started.Stop()
	cancel()
	r.save(recording)
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.followed, recording)
}

func (r *Replayer) admit(process procs.Process, recording *Recording, program string) bool {
	isRunning := process.IsRunning()
	r.mu.Lock()
	defer r.mu.Unlock()
	isPlayer := slices.Contains(slices.Collect(maps.Values(r.players)), process.PID)
	if isPlayer || !isRunning || len(r.followed) >= maxFollowed || r.life.Err() != nil {
		r.finish(recording)
		return false
	}
	r.followed[recording] = program
	return true
}

// finish returns the steps, and takes no more.
func (r *Replayer) finish(recording *Recording) []step {
	steps := recording.steps
	r.heldSteps -= max(len(steps)-telltaleSteps, 0)
	*recording = Recording{isOver: true}
	return steps
}

func (r *Replayer) play(ctx context.Context, program string) {
	if !r.reserve(program) {
		return
	}
	isPlayed := false
	defer func() { r.release(program, isPlayed) }()
	steps := traceOf(r.project, program).load()
	if len(steps) == 0 {
		return
	}
	// Not under the lock: this program's own file may lie in the mount.
	p, err := startPlayer(ctx)
	if err != nil {
		return // The program does the asking itself.
	}
	r.mu.Lock()
	r.players[program] = p.command.Process.Pid
	r.mu.Unlock()
	isPlayed = p.play(steps, r.locate) == nil
}

// reserve reports false if no player is needed, or if one would leave no core to the programs.
func (r *Replayer) reserve(program string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, isPlaying := r.players[program]; isPlaying || r.played[program] || len(r.players) >= runtime.GOMAXPROCS(0)-1 {
		return false
	}
	r.players[program] = 0
	return true
}

func (r *Replayer) release(program string, isPlayed bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.players, program)
	if isPlayed {
		r.played[program] = true
	}
}

// save does nothing the second time, but waits for the first.
func (r *Replayer) save(recording *Recording) {
	r.saving.Lock()
	defer r.saving.Unlock()
	r.mu.Lock()
	program, steps := r.followed[recording], r.finish(recording)
	r.mu.Unlock()
	if len(steps) > 0 {
		// Without its trace, a program only starts more slowly.
		_ = traceOf(r.project, program).extend(steps)
	}
}

// Close ends the players, and saves the recordings of the programs that are still running.
func (r *Replayer) Close() {
	r.mu.Lock()
	r.end()
	recordings := slices.Collect(maps.Keys(r.followed))
	r.mu.Unlock()
	for _, recording := range recordings {
		r.save(recording)
	}
}
