package yarnlock

import (
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestAPlatformMeetsConditions(t *testing.T) {
	alpine := Platform{OS: "linux", CPU: "x64", Libc: "musl"}
	for conditions, want := range map[string]bool{
		"":                                    true,
		"os=linux & cpu=x64":                  true,
		"os=linux & cpu=x64 & libc=musl":      true,
		"(os=android | os=linux) & cpu=x64":   true,
		"!os=win32":                           true,
		"os=linux & cpu=x64 & libc=glibc":     false,
		"(os=android | os=linux) & cpu=arm64": false,
		"!os=linux":                           false,
		"in a later spelling":                 false,
	} {
		if got := alpine.Meets(conditions); got != want {
			t.Errorf("%q: got %t", conditions, got)
		}
	}
}

func TestThisPlatformIsNodes(t *testing.T) {
	const script = `const libc = process.report.getReport().header.glibcVersionRuntime ? "glibc" : "musl";
		[process.platform, process.arch, process.platform == "linux" ? libc : ""].join()`
	here := ThisPlatform()
	if got, want := here.OS+","+here.CPU+","+here.Libc, testenv.Node(t, "/", "-p", script); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
