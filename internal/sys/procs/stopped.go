package procs

import (
	"os/exec"
	"runtime"
	"strconv"
	"strings"
)

// IsStopped reports whether a signal has stopped a process.
func IsStopped(pid int) bool {
	if runtime.GOOS == "linux" {
		return strings.HasPrefix(field(pid, "status", "State"), "T")
	}
	state, _ := exec.Command("ps", "-o", "state=", "-p", strconv.Itoa(pid)).Output()
	return strings.HasPrefix(string(state), "T")
}
