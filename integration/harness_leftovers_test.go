//go:build linux

package integration

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// processesWith lists the other processes whose environment holds a variable. A daemon leaves its
// parent and its process group, but it keeps its environment.
func processesWith(variable string) []int {
	environs, _ := filepath.Glob("/proc/[0-9]*/environ") // The pattern is well formed.
	var pids []int
	for _, path := range environs {
		// What cannot be read has ended, or is another user's.
		environ, _ := os.ReadFile(path)
		pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(path)))
		if pid != os.Getpid() && slices.Contains(strings.Split(string(environ), "\x00"), variable) {
			pids = append(pids, pid)
		}
	}
	return pids
}

// endProcessesWith gives those processes time to end, then kills and reports the ones that stay.
func endProcessesWith(variable string) error {
	pids := processesWith(variable)
	for deadline := time.Now().Add(30 * time.Second); len(pids) > 0 && time.Now().Before(deadline); {
		time.Sleep(20 * time.Millisecond)
		pids = processesWith(variable)
	}
	var left error
	for _, pid := range pids {
		args, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
		left = errors.Join(left, fmt.Errorf("process %d was left running: %q", pid, args), syscall.Kill(pid, syscall.SIGKILL))
	}
	return left
}

var crashPattern = regexp.MustCompile(`WARNING: DATA RACE|\bpanic\b.*:|fatal error:|goroutine \d+ \[running`)

// findCrashes reports each panic and data race in the logs under dir.
func findCrashes(dir string) error {
	var crashes error
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		log, err := os.ReadFile(path)
		if at := crashPattern.FindIndex(log); at != nil {
			crashes = errors.Join(crashes, fmt.Errorf("%s:\n%.8000s", path, log[at[0]:]))
		}
		return err
	})
	return errors.Join(crashes, err)
}
