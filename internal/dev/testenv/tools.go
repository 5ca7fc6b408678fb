package testenv

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"time"
)

// The Yarn releases that the tests cover, one for each form of the manifest.
const (
	Yarn2 = "2.4.2"
	Yarn3 = "3.8.7"
	Yarn4 = "4.18.1"
)

// Yarns lists those releases, oldest first.
var Yarns = []string{Yarn2, Yarn3, Yarn4}

// The wrapper keeps Yarn from acting differently where CI is set, or following a yarnPath.
const yarnWrapper = `#!/bin/sh
export YARN_ENABLE_TELEMETRY=0 YARN_ENABLE_IMMUTABLE_INSTALLS=false YARN_IGNORE_PATH=1
exec node "$(dirname "$0")/../package/bin/yarn.js" "$@"
`

// YarnDir returns a folder, for PATH, whose one command is that version of yarn.
func YarnDir(t TB, version string) string {
	t.Helper()
	dir := cached(t, "yarn-"+version, func(dir string) {
		unpack(t, "@yarnpkg/cli-dist@"+version, dir)
		WriteFile(t, filepath.Join(dir, "bin", "yarn"), yarnWrapper)
	})
	return filepath.Join(dir, "bin")
}

// HugoDir returns a folder, for PATH, that holds Hugo. The first call on a machine builds it.
func HugoDir(t TB) string {
	t.Helper()
	return filepath.Dir(Command{Timeout: 20 * time.Minute}.Output(t, Checkout(t, "scripts", "go-tool"), "hugo"))
}

// NpmArch returns npm's name for this machine's processor.
func NpmArch() string {
	if runtime.GOARCH == "amd64" {
		return "x64"
	}
	return runtime.GOARCH
}

// unpack puts an npm package's files in dir/package.
func unpack(t TB, spec, dir string) {
	t.Helper()
	in := Command{Dir: dir, Timeout: 10 * time.Minute}
	tarball := in.Output(t, "npm", "pack", "--loglevel=error", spec)
	in.Output(t, "tar", "-xzf", tarball, "--no-same-owner")
	in.Output(t, "rm", tarball)
}

// npmRegistry is asked of npm because Yarn does not read npm's settings, and a machine may reach
// only a mirror.
var npmRegistry = sync.OnceValues(func() (string, error) {
	output, err := exec.Command("npm", "config", "get", "registry").Output()
	if err != nil {
		return "", fmt.Errorf("asking npm for its registry: %w", err)
	}
	return strings.TrimRight(string(output), "/\n"), nil
})
