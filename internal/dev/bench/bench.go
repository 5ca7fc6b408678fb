//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"

	"pnpmount/internal/dev/testenv"
)

// bench holds what the trials share.
type bench struct {
	*scope
	table    table
	binary   string
	env      []string
	installs map[string]*testenv.Project // webapp, by linker
}

func newBench(s *scope, binary string) *bench {
	if binary == "" {
		binary = filepath.Join(testenv.TempDir(s), "pnpmount")
		compiler := testenv.Command{Dir: testenv.Checkout(s), Env: []string{"CGO_ENABLED=0"}, Timeout: 10 * time.Minute}
		compiler.Output(s, "go", "build", "-buildvcs=false", "-o", binary, "./cmd/pnpmount")
	}
	binary, err := filepath.Abs(binary)
	testenv.Must(s, err)
	return &bench{scope: s, binary: binary, env: []string{"XDG_STATE_HOME=" + testenv.TempDir(s)}, installs: map[string]*testenv.Project{}}
}

// afresh returns a bench for one scope, on whose machine no program has left a trace yet.
func (b *bench) afresh(s *scope) *bench {
	return &bench{scope: b.scope, binary: b.binary, env: []string{"XDG_STATE_HOME=" + testenv.TempDir(s)}, installs: b.installs}
}

// in runs programs in a folder, with Yarn 4 on PATH.
func (b *bench) in(dir string) testenv.Command {
	return testenv.Command{Dir: dir, Env: b.env, Path: []string{testenv.YarnDir(b, testenv.Yarn4)}, Timeout: 10 * time.Minute}
}

// time returns the seconds that a program takes to succeed.
func (b *bench) time(s *scope, dir, program string, args ...string) float64 {
	command := b.in(dir)
	start := time.Now()
	command.Output(s, program, args...)
	return time.Since(start).Seconds()
}

// timeTar reads every file of a folder. The archive goes through a pipe, since GNU tar reads nothing
// when it writes to /dev/null.
func (b *bench) timeTar(s *scope, dir string) float64 {
	return b.time(s, "/", "bash", "-c", `set -o pipefail; tar -C "$0" -cf - . | cat >/dev/null`, dir)
}

// A mount is a view with default flags, which lasts as long as its scope.
type mount struct {
	dir  string
	took float64 // seconds from starting pnpmount to its return
	pid  int
}

// mount starts pnpmount, through a wrapper such as prlimit if one is given.
func (b *bench) mount(s *scope, project string, wrapper ...string) mount {
	m := mount{dir: testenv.TempDir(s)}
	command := append(wrapper, b.binary, project, m.dir)
	m.took = b.time(s, "/", command[0], command[1:]...)
	s.Cleanup(func() { b.in("/").Output(s, b.binary, "unmount", m.dir) })

	var mounts []struct {
		PID         int      `json:"pid"`
		Mountpoints []string `json:"mountpoints"`
	}
	testenv.Must(s, json.Unmarshal([]byte(b.in("/").Output(s, b.binary, "status", "--json")), &mounts))
	for _, listed := range mounts {
		if len(listed.Mountpoints) > 0 && strings.HasPrefix(listed.Mountpoints[0], m.dir) {
			m.pid = listed.PID
			return m
		}
	}
	s.Fatalf("pnpmount status does not list %s", m.dir)
	return m
}

func (m mount) modules() string { return filepath.Join(m.dir, "node_modules") }

// peakMemory returns the most megabytes that the server has held.
func (m mount) peakMemory(s *scope) float64 {
	return procMegabytes(s, fmt.Sprintf("/proc/%d/status", m.pid), "VmHWM")
}

// memory returns the megabytes that the server holds now.
func (m mount) memory(s *scope) float64 {
	return procMegabytes(s, fmt.Sprintf("/proc/%d/status", m.pid), "VmRSS")
}

// processorTime returns the seconds that the server's threads have run.
func (m mount) processorTime(s *scope) float64 {
	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", m.pid))
	if len(threads) == 0 {
		s.Fatalf("the kernel gives no schedstat for process %d: %v", m.pid, err)
	}
	var total time.Duration
	for _, thread := range threads {
		var ran time.Duration
		_, err := fmt.Sscan(testenv.ReadFile(s, thread), &ran)
		testenv.Must(s, err)
		total += ran
	}
	return total.Seconds()
}

func procMegabytes(s *scope, file, name string) float64 {
	kibibytes, err := strconv.ParseFloat(strings.TrimSuffix(procField(s, file, name), " kB"), 64)
	testenv.Must(s, err)
	return kibibytes * 1024 / 1e6
}

func procField(s *scope, file, name string) string {
	for line := range strings.Lines(testenv.ReadFile(s, file)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return "unknown"
}

// conditions says what the figures were measured on.
func (b *bench) conditions(rounds int) string {
	kernel, _ := os.ReadFile("/proc/sys/kernel/osrelease") // It is only a caption.
	return fmt.Sprintf("Median (lowest–highest) of %d. %s, %d cores, %.0f GB; Linux %s; Node %s; Yarn %s.\n",
		rounds, procField(b.scope, "/proc/cpuinfo", "model name"), runtime.NumCPU(),
		procMegabytes(b.scope, "/proc/meminfo", "MemTotal")/1000,
		strings.TrimSpace(string(kernel)), testenv.Node(b, "/", "--version"), testenv.Yarn4)
}
