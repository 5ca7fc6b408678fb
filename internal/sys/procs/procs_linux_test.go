package procs

import (
	"fmt"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestAProcessFromItsStartToItsEnd(t *testing.T) {
	dir := testenv.TempDir(t)
	testenv.WriteFile(t, dir+"/sub/watched", "")
	child := testenv.Command{Dir: dir, Env: []string{"MARK=1"}}.Start(t, "sleep", "100")
	p := Of(child.PID())
	testenv.Eventually(t, "its program", func() bool { return slices.Equal(p.Args(), []string{"sleep", "100"}) })
	if p.Dir() != dir || !slices.Contains(p.Environ(), "MARK=1") || !p.SharesMounts() || p.HasChildren() || !Of(os.Getpid()).HasChildren() {
		t.Errorf("%+v works in %q", p, p.Dir())
	}
	if users := Using([]string{dir})[dir]; !slices.Equal(users, []int{p.PID}) {
		t.Errorf("its folder is used by %v", users)
	}
	if earlier := (Process{PID: p.PID, Started: p.Started - 1}); earlier.IsRunning() {
		t.Error("an earlier process with its id is taken for it")
	}

	var opened, ended atomic.Bool
	go func() {
		p.AwaitOpens(dir+"/sub", []string{"watched"}, func() { opened.Store(true) })
		ended.Store(true)
	}()
	testenv.Eventually(t, "the open", func() bool {
		testenv.ReadFile(t, dir+"/sub/watched")
		return opened.Load()
	})
	if ended.Load() {
		t.Error("the wait has ended before the process")
	}
	child.Signal(t, syscall.SIGKILL)
	testenv.Eventually(t, "its end", ended.Load)
}

func TestNodeIsNamedWithItsScript(t *testing.T) {
	script := testenv.TempDir(t) + "/server.js"
	testenv.WriteFile(t, script, "console.log('ready'); setInterval(() => {}, 1000)")
	child := testenv.Command{Path: []string{testenv.RecentNodeDir(t)}}.Start(t, "node", script)
	testenv.Eventually(t, "its start", func() bool { return child.Printed() != "" })
	if got, want := Of(child.PID()).String(), fmt.Sprintf("node server.js (pid %d)", child.PID()); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestFoldersOpenBelow(t *testing.T) {
	dir := testenv.TempDir(t)
	testenv.WriteFile(t, dir+"/sub/file", "")
	for path, flags := range map[string]int{dir: syscall.O_DIRECTORY, dir + "/sub": syscall.O_DIRECTORY, dir + "/sub/file": 0} {
		file, err := os.OpenFile(path, flags, 0)
		testenv.Must(t, err)
		defer file.Close()
	}
	if got := FoldersOpenBelow(dir); !slices.Equal(got, []string{dir + "/sub"}) {
		t.Errorf("got %q", got)
	}
}
