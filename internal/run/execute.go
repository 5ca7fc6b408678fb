package run

import (
	"errors"
	"fmt"
	"io/fs"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/project"
	"pnpmount/internal/yarn"
)

var (
	// ErrNotFound reports a command that is not on PATH.
	ErrNotFound = errors.New("command not found")
	// ErrNotRunnable reports a command that was found, but cannot be run.
	ErrNotRunnable = errors.New("cannot run")
)

// execute finds the command's program, and has start run it.
func (job Job) execute(start func(path string, args []string) error) error {
	name := job.Command[0]
	path, err := exec.LookPath(name)
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s: %w in node_modules/.bin or on PATH; %s", name, ErrNotFound, job.adviceFor(name, workingDir()))
	}
	if err == nil || errors.Is(err, exec.ErrDot) {
		if err = start(path, job.Command); err == nil {
			return nil
		} else if errors.Is(err, syscall.ENOEXEC) {
			// It has no #! line, which Yarn lets a JavaScript file leave out.
			job.Command = append([]string{interpreterFor(path), path}, job.Command[1:]...)
			return job.execute(start)
		}
	}
	if interpreter := interpreterFor(name); errors.Is(err, fs.ErrPermission) && interpreter == "node" {
		return fmt.Errorf("%w %s: %w; to start it with Node, use `pnpmount run node %s`", ErrNotRunnable, name, fs.ErrPermission, printable.Word(name))
	} else if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w %s: %w; if it is a program, use `chmod +x` on it", ErrNotRunnable, name, fs.ErrPermission)
	}
	return fmt.Errorf("%w %s: %w", ErrNotRunnable, name, err)
}

// adviceFor is for a command that was not found.
func (job Job) adviceFor(name, dir string) string {
	var words []string
	manifest, err := project.OpenAt(job.Project)
	if err == nil {
		words = yarn.ScriptCommand(name, dir, job.Project, project.Workspaces(manifest))
	}
	if words == nil {
		return job.adviceForStranger(name, manifest)
	}
	for i, word := range words {
		words[i] = printable.Word(word)
	}
	return "it is a script, so use `pnpmount run " + strings.Join(words, " ") + "`"
}

func interpreterFor(script string) string {
	real, _ := filepath.EvalSymlinks(script)
	if slices.Contains([]string{".js", ".cjs", ".mjs"}, filepath.Ext(real)) {
		return "node"
	}
	return "sh"
}
