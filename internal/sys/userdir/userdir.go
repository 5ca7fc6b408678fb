// Package userdir finds the folder in which pnpmount keeps what belongs to no project: logs, the
// sockets and records of servers, and the writes to read-only projects.
package userdir

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
)

// Candidates returns the folders that may be in use, the preferred one first.
func Candidates() []string {
	var dirs []string
	if state := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(state) {
		dirs = append(dirs, filepath.Join(state, "pnpmount"))
	} else if home := os.Getenv("HOME"); filepath.IsAbs(home) {
		dirs = append(dirs, filepath.Join(home, ".local", "state", "pnpmount"))
	}
	// For containers whose user has no home.
	return append(dirs, filepath.Join(os.TempDir(), "pnpmount-"+strconv.Itoa(os.Getuid())))
}

// Ensure returns a folder in the first candidate that can be made, without symlinks in its path.
// With "" for a name, that is the candidate itself.
func Ensure(name string) (string, error) {
	var failures error
	for _, home := range Candidates() {
		dir, err := EnsureIn(home, name)
		if err == nil {
			return dir, nil
		}
		failures = errors.Join(failures, err)
	}
	return "", fmt.Errorf("no folder for logs; set XDG_STATE_HOME to one of your own: %w", failures)
}

// EnsureIn is [Ensure] for one candidate.
func EnsureIn(home, name string) (string, error) {
	if err := os.MkdirAll(home, 0o700); err != nil {
		return "", err
	}
	home, err := Check(home)
	if err != nil {
		return "", err
	}
	dir := filepath.Join(home, name)
	return dir, os.MkdirAll(dir, 0o700)
}

// Check makes sure that no other user can have planted dir, or can read it. It returns dir without
// symlinks in its path.
func Check(dir string) (string, error) {
	info, err := os.Lstat(dir)
	if err != nil {
		return "", err
	}
	st, ok := info.Sys().(*syscall.Stat_t)
	if !ok || !info.IsDir() || int(st.Uid) != os.Getuid() || info.Mode().Perm()&0o022 != 0 {
		return "", fmt.Errorf("%s is not a folder of yours alone", dir)
	}
	if info.Mode().Perm() != 0o700 {
		if err := os.Chmod(dir, 0o700); err != nil {
			return "", err
		}
	}
	const write = 2
	if err := syscall.Access(dir, write); err != nil {
		return "", fmt.Errorf("%s: %w", dir, err)
	}
	return filepath.EvalSymlinks(dir)
}
