// Package feature switches off optional features, most of them the kernel's, so that the slower paths
// which older kernels take can be tested, and a faulty feature avoided.
package feature

import (
	"os"
	"slices"
	"strings"
)

// A Feature is a word in PNPMOUNT_DISABLE, a comma-separated list.
type Feature string

// The features that pnpmount works without.
const (
	Openat2        Feature = "openat2"
	RenameExchange Feature = "rename-exchange"
	NoOpen         Feature = "no-open"
	NoOpendir      Feature = "no-opendir"
	Readdirplus    Feature = "readdirplus"
	SymlinkCache   Feature = "symlink-cache"
	Prefetch       Feature = "prefetch"
	Spin           Feature = "spin"
	Replay         Feature = "replay"
	Inotify        Feature = "inotify"
	Namespaces     Feature = "namespaces"
)

var disabled = strings.Split(os.Getenv("PNPMOUNT_DISABLE"), ",")

// Enabled reports whether f may be tried. The kernel can still lack it.
func (f Feature) Enabled() bool { return !slices.Contains(disabled, string(f)) }
