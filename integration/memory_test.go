//go:build linux

package integration

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"pnpmount/internal/dev/testenv"
)

var heapPattern = regexp.MustCompile(`(\d+) bytes in use`)

// heapOf asks a server for the bytes that it holds.
func heapOf(t *testing.T, server mountStatus) int {
	t.Helper()
	reports := func() [][]string { return heapPattern.FindAllStringSubmatch(testenv.ReadFile(t, server.Log), -1) }
	before := len(reports())
	testenv.Must(t, syscall.Kill(server.PID, syscall.SIGUSR2))
	testenv.Eventually(t, "the server's report", func() bool { return len(reports()) > before })
	heap, err := strconv.Atoi(reports()[before][1])
	testenv.Must(t, err)
	return heap
}

func canPrune(t *testing.T) bool {
	t.Helper()
	var system unix.Utsname
	testenv.Must(t, unix.Uname(&system))
	var major, minor int
	_, err := fmt.Sscanf(unix.ByteSliceToString(system.Release[:]), "%d.%d", &major, &minor)
	testenv.Must(t, err)
	return major > 6 || major == 6 && minor >= 18
}

func TestMemoryStopsGrowingWithTheFilesThatHaveBeenSeen(t *testing.T) {
	t.Parallel()
	const filesEach = 90_000
	var packages []testenv.Package
	for _, name := range []string{"a", "b", "c"} {
		files := map[string]string{}
		for i := range filesEach {
			files[fmt.Sprintf("d%d/f%d", i/1000, i)] = name
		}
		packages = append(packages, testenv.Package{Name: name, Files: files})
	}
	u := newUser(t)
	view := u.mount(testenv.Fabricate(t, packages...).Dir)
	held, err := os.Open(view + "/node_modules/a/d0/f0")
	testenv.Must(t, err)
	defer held.Close()

	const count = "find node_modules/%s/ -name 'f*' | wc -l"
	u.wantOutput(view, fmt.Sprintf(count, "a"), strconv.Itoa(filesEach))
	afterOne := heapOf(t, u.status(view))
	u.wantOutput(view, fmt.Sprintf(count, "[bc]"), strconv.Itoa(2*filesEach))
	if afterThree := heapOf(t, u.status(view)); canPrune(t) && afterThree > afterOne*23/10 {
		t.Errorf("%d bytes after one package, and %d after three", afterOne, afterThree)
	}
	// The first package has been forgotten, but for the file that is open.
	u.wantOutput(view, "cat node_modules/a/d0/f[01]; ls node_modules/a/d1 | wc -l", "aa1000")
	if _, err := held.Read(make([]byte, 1)); err != nil {
		t.Error(err)
	}
}
