// Package role starts this program again to play another part, such as a daemon or a guard.
package role

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

// variable holds a role's name, a space, and its brief as JSON. The arguments stay free for what
// `ps` should show.
const variable = "PNPMOUNT_ROLE"

// A Role is a part that the program can play. Brief is what it has to be told.
type Role[Brief any] struct{ Name string }

// given is read once, and then kept from the process's children.
var given = sync.OnceValue(func() string {
	defer os.Unsetenv(variable)
	return os.Getenv(variable)
})

// Given returns the brief, if this process was started in the role.
func (r Role[Brief]) Given() (brief Brief, ok bool) {
	text, ok := strings.CutPrefix(given(), r.Name+" ")
	return brief, ok && json.Unmarshal([]byte(text), &brief) == nil
}

// Command returns this program, set to play the role with an environment and arguments.
func (r Role[Brief]) Command(brief Brief, environ []string, args ...string) (*exec.Cmd, error) {
	text, err := json.Marshal(brief)
	if err != nil {
		return nil, err
	}
	executable, err := Executable()
	if err != nil {
		return nil, err
	}
	command := exec.Command(executable, args...)
	if _, err := os.Executable(); err == nil {
		// Otherwise the child needs its path, to find its own file.
		command.Args[0] = "pnpmount"
	}
	command.Env = append(environ, variable+"="+r.Name+" "+string(text))
	return command, nil
}

// Executable returns a path to this program that stays valid when its file is replaced.
func Executable() (string, error) {
	const self = "/proc/self/exe"
	path, err := os.Executable()
	if err != nil {
		return startedAs()
	}
	named, err := os.Stat(path)
	if err != nil {
		return self, nil
	}
	if running, err := os.Stat(self); err == nil && !os.SameFile(named, running) {
		return self, nil
	}
	// Its own name is what `ps` shows of the process.
	return path, nil
}

// startedAs finds this program as the shell did, for a system without /proc.
var startedAs = sync.OnceValues(func() (string, error) {
	path, err := exec.LookPath(os.Args[0])
	if err != nil && !errors.Is(err, exec.ErrDot) {
		return "", fmt.Errorf("cannot find pnpmount's own file: %w; start it by its path", err)
	}
	return filepath.Abs(path)
})

// An ExitError is a failure of which all has been said. Only its exit code is left to pass on.
type ExitError struct{ Code int }

func (e *ExitError) Error() string { return fmt.Sprint("exit status ", e.Code) }
