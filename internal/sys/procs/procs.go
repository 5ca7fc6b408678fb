// Package procs asks /proc about other processes, without touching the files that they have open.
// Where there is no /proc, it knows of none.
package procs

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"pnpmount/internal/base/paths"
)

// All returns the ids of the visible processes.
func All() []int { return numbersIn("/proc") }

func numbersIn(dir string) []int {
	f, err := os.Open(dir)
	if err != nil {
		return nil
	}
	defer f.Close()
	names, _ := f.Readdirnames(-1)
	var numbers []int
	for _, name := range names {
		if n, err := strconv.Atoi(name); err == nil {
			numbers = append(numbers, n)
		}
	}
	return numbers
}

func file(pid int, name string) string { return "/proc/" + strconv.Itoa(pid) + "/" + name }

// A Status is what /proc/PID/stat tells.
type Status struct {
	Name   string
	Parent int
	// Started is in clock ticks since the machine's start.
	Started uint64
	// Exited is set once the main thread has ended, or would have if the kernel let it.
	Exited bool
}

// StatusOf reports false if there is no such process.
func StatusOf(pid int) (Status, bool) {
	data, err := os.ReadFile(file(pid, "stat"))
	text := string(data)
	open, end := strings.IndexByte(text, '('), strings.LastIndexByte(text, ')')
	fields := strings.Fields(text[end+1:])
	const startField, pendingField = 19, 28
	if err != nil || open < 0 || end < open || len(fields) <= pendingField {
		return Status{}, false
	}
	pending, _ := strconv.ParseUint(fields[pendingField], 10, 64)
	s := Status{Name: text[open+1 : end], Exited: fields[0] == "Z" || fields[0] == "X" || pending&(1<<(syscall.SIGKILL-1)) != 0}
	s.Parent, _ = strconv.Atoi(fields[1])
	s.Started, _ = strconv.ParseUint(fields[startField], 10, 64)
	return s, true
}

// Leader returns the process that a thread belongs to.
func Leader(thread int) int {
	if pid, err := strconv.Atoi(field(thread, "status", "Tgid")); err == nil {
		return pid
	}
	return thread
}

// field reads one value from a file of "key: value" lines.
func field(pid int, name, key string) string {
	data, _ := os.ReadFile(file(pid, name))
	for line := range strings.Lines(string(data)) {
		if value, ok := strings.CutPrefix(line, key+":"); ok {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// Using returns, by folder, the processes that work in it, run from it, or have a file in it open
// or mapped.
func Using(dirs []string) map[string][]int {
	users := map[string][]int{}
	for _, pid := range All() {
		held := heldPaths(pid)
		for _, dir := range dirs {
			if slices.ContainsFunc(held, func(path string) bool { return paths.Holds(dir, path) }) {
				users[dir] = append(users[dir], pid)
			}
		}
	}
	return users
}

func heldPaths(pid int) []string {
	links := []string{"cwd", "root", "exe"}
	for _, fd := range numbersIn(file(pid, "fd")) {
		links = append(links, "fd/"+strconv.Itoa(fd))
	}
	var held []string
	for _, link := range links {
		if target, err := os.Readlink(file(pid, link)); err == nil {
			held = append(held, target)
		}
	}
	maps, _ := os.ReadFile(file(pid, "maps"))
	for line := range strings.Lines(string(maps)) {
		if start := strings.IndexByte(line, '/'); start >= 0 {
			held = append(held, strings.TrimSuffix(line[start:], "\n"))
		}
	}
	return slices.Compact(held)
}
