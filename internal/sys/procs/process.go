package procs

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"pnpmount/internal/base/paths"
)

// A Process is one run of a program. Its id alone would not do, since ids are used again.
type Process struct {
	PID     int
	Started uint64
}

// Of returns the process that a thread belongs to. It is the zero Process if none can be seen.
func Of(thread int) Process {
	pid := Leader(thread)
	status, ok := StatusOf(pid)
	if !ok {
		return Process{}
	}
	return Process{PID: pid, Started: status.Started}
}

// IsRunning reports false once the process has begun to exit.
func (p Process) IsRunning() bool {
	status, ok := StatusOf(p.PID)
	return ok && status.Started == p.Started && !status.Exited
}

// Age returns how long ago the process has started, to a hundredth of a second.
func (p Process) Age() time.Duration {
	const tick = 10 * time.Millisecond
	var uptime float64
	text, _ := os.ReadFile("/proc/uptime")
	_, _ = fmt.Sscan(string(text), &uptime)
	return time.Duration(uptime*float64(time.Second)) - time.Duration(p.Started)*tick
}

// Name is the short name that `ps` shows.
func (p Process) Name() string {
	status, _ := StatusOf(p.PID)
	return status.Name
}

// String names the process for a user.
func (p Process) String() string { return fmt.Sprintf("%s (pid %d)", p.Program(), p.PID) }

// Program is [Process.Name], but for Node it gives the script too: from Node 24 on, each is called
// MainThread.
func (p Process) Program() string {
	name := p.Name()
	if args := p.Args(); len(args) > 0 && (name == "node" || name == "MainThread") {
		name = filepath.Base(args[0])
		if len(args) > 1 && args[1] != "" && args[1][0] != '-' {
			name += " " + filepath.Base(args[1])
		}
	}
	return name
}

// Args returns the command line, or the title that the process has put in its place.
func (p Process) Args() []string { return p.words("cmdline") }

// Environ returns the variables that the process was started with.
func (p Process) Environ() []string { return p.words("environ") }

func (p Process) words(name string) []string {
	data, _ := os.ReadFile(file(p.PID, name))
	return strings.Split(strings.TrimRight(string(data), "\x00"), "\x00")
}

// Dir returns the working directory, or "" if it cannot be seen.
func (p Process) Dir() string { return p.link("cwd") }

// Executable returns the path of the program's file, or "" if it cannot be seen.
func (p Process) Executable() string { return p.link("exe") }

func (p Process) link(name string) string {
	target, _ := os.Readlink(file(p.PID, name))
	return target
}

// SharesMounts reports whether the process is in the mount namespace of this one.
func (p Process) SharesMounts() bool {
	return p.link("ns/mnt") == Process{PID: os.Getpid()}.link("ns/mnt")
}

// HasChildren reports whether a process that this one has started is still there.
func (p Process) HasChildren() bool {
	return slices.ContainsFunc(All(), func(pid int) bool {
		status, _ := StatusOf(pid)
		return status.Parent == p.PID
	})
}

// FoldersOpenBelow returns the folders below dir that processes have open, as `rm -r` and `find`
// do while they work there.
func FoldersOpenBelow(dir string) (folders []string) {
	for _, pid := range All() {
		for _, fd := range numbersIn(file(pid, "fd")) {
			target, _ := os.Readlink(file(pid, "fd/"+strconv.Itoa(fd)))
			if target != dir && paths.Holds(dir, target) && isOpenAsFolder(pid, fd) {
				folders = append(folders, target)
			}
		}
	}
	return folders
}

// isOpenAsFolder goes by the flags of the open call. A stat could hang on a mount.
func isOpenAsFolder(pid, fd int) bool {
	flags, _ := strconv.ParseUint(field(pid, "fdinfo/"+strconv.Itoa(fd), "flags"), 8, 64)
	return flags&syscall.O_DIRECTORY != 0
}
