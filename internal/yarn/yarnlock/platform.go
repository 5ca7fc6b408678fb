package yarnlock

import (
	"cmp"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
)

// A Platform is a kind of machine, in Node's words. Only Linux has a Libc.
type Platform struct{ OS, CPU, Libc string }

// ThisPlatform returns the one that Yarn installs for here, unless supportedArchitectures names others.
var ThisPlatform = sync.OnceValue(func() Platform {
	renamed := map[string]string{"amd64": "x64", "386": "ia32", "ppc64le": "ppc64"}
	here := Platform{OS: runtime.GOOS, CPU: cmp.Or(renamed[runtime.GOARCH], runtime.GOARCH)}
	if here.OS == "linux" {
		here.Libc = "glibc"
		// musl may be installed beside glibc, but then Node does not use it.
		if hasMatch("/lib/ld-musl-*") && !hasMatch("/lib*/ld-linux*") {
			here.Libc = "musl"
		}
	}
	return here
})

func hasMatch(pattern string) bool {
	matches, _ := filepath.Glob(pattern)
	return len(matches) > 0
}

// Meets reports whether Yarn installs a package with such [Entry.Conditions] for the platform. They
// are terms that must all hold, each with choices: "os=linux & (cpu=x64 | !cpu=arm)".
func (p Platform) Meets(conditions string) bool {
	if conditions == "" {
		return true
	}
	for term := range strings.SplitSeq(conditions, " & ") {
		if !slices.ContainsFunc(strings.Split(strings.Trim(term, "()"), " | "), p.is) {
			return false
		}
	}
	return true
}

func (p Platform) is(choice string) bool {
	choice, isNegated := strings.CutPrefix(choice, "!")
	isMet := choice == "os="+p.OS || choice == "cpu="+p.CPU || choice == "libc="+p.Libc
	return isMet != isNegated
}
