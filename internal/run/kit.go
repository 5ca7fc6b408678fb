package run

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"pnpmount/internal/backend"
	"pnpmount/internal/base/shell"
	"pnpmount/internal/sys/userdir"
	"pnpmount/internal/yarn"
)

// The kit's files for esbuild.
const (
	starterFile = "start-esbuild"
	// coverFile is an empty manifest, both as JavaScript and as JSON.
	coverFile = "empty-manifest"
)

// kitLifetime is how long a kit is kept after the last run that has used it has started.
const kitLifetime = 90 * 24 * time.Hour

// A kit is a folder with Yarn's plugin, set up for one tree, and esbuild's starter.
//
// A folder is named for its content and outlasts the run: Yarn and Node refuse to start if a file that the
// environment names is gone, and a command may leave processes behind.
type kit struct {
	folder string
	plugin yarn.Plugin
	// starter has a folder of its own. Its path is part of the tree, which runs with other kits share.
	starter string
}

func (job Job) makeKit() (k kit, err error) {
	describe, errDescribe := job.call(describing)
	enter, errEnter := job.call(entering)
	esbuild, errEsbuild := Job{Project: job.Project}.call(startingEsbuild)
	if err := errors.Join(errDescribe, errEnter, errEsbuild); err != nil {
		return k, err
	}
	k.plugin = yarn.Plugin{
		Project: job.Project, Describe: describe, Enter: enter,
		IsBeyondReach: !yarn.PinnedVersion(job.Project).LoadsPlugins(),
	}
	if job.Backend == backend.Disk {
		gather, err := job.call(gathering)
		if err != nil {
			return k, err
		}
		k.plugin.Gather = &gather
	}
	files, err := k.plugin.Files()
	if err != nil {
		return k, err
	}
	kits, err := listableFolder("kits")
	if err != nil {
		return k, err
	}
	if k.folder, err = storeKit(kits, files); err != nil {
		return k, err
	}
	folder, err := storeKit(kits, map[string]string{starterFile: starterScript(esbuild), coverFile: "{}\n"})
	k.starter = filepath.Join(folder, starterFile)
	return k, err
}

// call returns the way for another program to start a stage of the job.
func (job Job) call(s stage) (yarn.Call, error) {
	process, err := inner.Command(brief{Job: job, Stage: s}, nil)
	if err != nil {
		return yarn.Call{}, err
	}
	// To another program "self" would mean itself.
	call := yarn.Call{Path: strings.Replace(process.Path, "/proc/self/", fmt.Sprintf("/proc/%d/", os.Getpid()), 1), Env: map[string]string{}}
	for _, variable := range process.Env {
		name, value, _ := strings.Cut(variable, "=")
		call.Env[name] = value
	}
	// A task runner may drop this, and the server has to be found.
	if state := os.Getenv("XDG_STATE_HOME"); state != "" && s != startingEsbuild {
		call.Env["XDG_STATE_HOME"] = state
	}
	return call, nil
}

// starterScript takes esbuild's binary and arguments. It puts the cover's path before them.
func starterScript(call yarn.Call) string {
	lines := []string{"#!/bin/sh", "pnpmount=" + shell.Quote(call.Path), `[ -x "$pnpmount" ] || exec "$@"`}
	for _, name := range slices.Sorted(maps.Keys(call.Env)) {
		lines = append(lines, "export "+name+"="+shell.Quote(call.Env[name]))
	}
	return strings.Join(append(lines, `exec "$pnpmount" "${0%/*}/`+coverFile+`" "$@"`, ""), "\n")
}

// listableFolder returns a folder of the user's whose path can stand in PATH and in YARN_PLUGINS.
func listableFolder(name string) (string, error) {
	failure := errors.New("set XDG_STATE_HOME to a folder of your own, without : or ; in its path")
	for _, home := range userdir.Candidates() {
		dir, err := userdir.EnsureIn(home, name)
		if err == nil && !strings.ContainsAny(dir, ":;") {
			return dir, nil
		} else if err != nil {
			failure = fmt.Errorf("%w; %w", err, failure)
		}
	}
	return "", failure
}

func digest(parts ...string) string {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return hex.EncodeToString(sum[:8])
}

// storeKit returns the folder in kits that holds the files, and makes it if there is none.
func storeKit(kits string, files map[string]string) (string, error) {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(files)) {
		parts = append(parts, name, files[name])
	}
	folder, now := filepath.Join(kits, digest(parts...)), time.Now()
	if isWhole(folder, files) {
		return folder, os.Chtimes(folder, now, now)
	}
	dropKitsBefore(kits, now.Add(-kitLifetime))
	for name, content := range files {
		if err := writeAtOnce(filepath.Join(folder, name), content); err != nil {
			return "", err
		}
	}
	return folder, nil
}

// isWhole is false too after a crash or a cleaner of old files has left a part of the kit.
func isWhole(folder string, files map[string]string) bool {
	for name, content := range files {
		if info, err := os.Stat(filepath.Join(folder, name)); err != nil || info.Size() != int64(len(content)) {
			return false
		}
	}
	return true
}

// writeAtOnce lets runs that start together write the same file while their commands read it.
func writeAtOnce(path, content string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".draft-")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.WriteString(content)
	if err == nil && strings.HasPrefix(content, "#!") {
		err = draft.Chmod(0o700)
	}
	if err := errors.Join(err, draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}

func dropKitsBefore(kits string, limit time.Time) {
	entries, _ := os.ReadDir(kits)
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && info.ModTime().Before(limit) {
			_ = os.RemoveAll(filepath.Join(kits, entry.Name()))
		}
	}
}
