//go:build linux

package integration

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
)

const victims = 12

// original is large, so that a kill is likely to fall inside its copy-up.
var original = strings.Repeat("0123456789abcdef", 16<<10)

func killPackages(version int) []testenv.Package {
	files := map[string]string{}
	for i := range victims {
		files[fmt.Sprint("edit", i)], files[fmt.Sprint("dir", i, "/a")], files[fmt.Sprint("dir", i, "/b")] = original, original, "b"
	}
	return []testenv.Package{{Name: "victim", Files: files, Deflate: true}, {Name: "moving", Version: fmt.Sprint(version)}}
}

// A ledger counts, for each kind of write, how many were acknowledged before the kill.
type ledger struct{ edits, moves, saves int }

func appendTo(path, text string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = file.WriteString(text)
	return err
}

// work uses the mount in every way until it dies.
func work(t *testing.T, project *testenv.Project, modules string, group *sync.WaitGroup) *ledger {
	var l ledger
	until := func(count *int, limit int, do func(i int) error) {
		group.Go(func() {
			for ; *count < limit && do(*count) == nil; *count++ {
			}
		})
	}
	dir := modules + "/victim/"
	until(&l.edits, victims, func(i int) error { return appendTo(fmt.Sprint(dir, "edit", i), "edited") })
	until(&l.moves, victims, func(i int) error { return os.Rename(fmt.Sprint(dir, "dir", i), fmt.Sprint(dir, "moved", i)) })
	until(&l.saves, 1000, func(i int) error {
		if err := os.WriteFile(modules+"/.draft", fmt.Append(nil, i+1), 0o644); err != nil {
			return err
		}
		return os.Rename(modules+"/.draft", modules+"/.saved")
	})
	until(new(int), 1000, func(i int) error {
		data, err := os.ReadFile(fmt.Sprint(dir, "edit", i%victims))
		if err == nil && strings.TrimSuffix(string(data), "edited") != original {
			t.Errorf("a reader got %d wrong bytes", len(data))
		}
		return err
	})
	manifests := [2]string{testenv.ReadFile(t, project.Base+"/manifest0"), testenv.ReadFile(t, project.Base+"/manifest1")}
	until(new(int), 1000, func(i int) error {
		time.Sleep(3 * time.Millisecond)
		_, gone := os.ReadDir(modules)
		return errors.Join(os.WriteFile(project.Path(".pnp.data.json"), []byte(manifests[i%2]), 0o644), gone)
	})
	return &l
}

func (l *ledger) check(t *testing.T, modules string) {
	t.Helper()
	read := func(format string, i int) string {
		data, err := os.ReadFile(fmt.Sprintf(modules+"/victim/"+format, i))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			t.Fatal(err)
		}
		return string(data)
	}
	for i := range victims {
		if edit := read("edit%d", i); edit != original+"edited" && (i < l.edits || edit != original) {
			t.Fatalf("after %d edits, file %d has %d bytes", l.edits, i, len(edit))
		}
		before, after := read("dir%d/a", i)+read("dir%d/b", i), read("moved%d/a", i)+read("moved%d/b", i)
		isWhole := func(content string) bool { return content == "" || content == original+"b" }
		if !isWhole(before) || !isWhole(after) || before+after == "" || i < l.moves && (before != "" || after == "") {
			t.Fatalf("after %d moves, folder %d has %d bytes under its old name and %d under its new one", l.moves, i, len(before), len(after))
		}
	}
	saved, _ := os.ReadFile(modules + "/.saved")
	if !bytes.Equal(saved, fmt.Append(nil, l.saves)) && !bytes.Equal(saved, fmt.Append(nil, l.saves+1)) && len(saved)+l.saves > 0 {
		t.Fatalf("after %d saves the file holds %q", l.saves, saved)
	}
}

func TestKillsLoseNothing(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Fabricate(t, killPackages(0)...)
	u.sh(project.Dir, "cp .pnp.data.json ../manifest0")
	project.Refabricate(t, killPackages(1)...)
	u.sh(project.Dir, "cp .pnp.data.json ../manifest1")
	view := project.Base + "/view"
	u.unmountAtEnd(view)
	u.unmountAtEnd(project.Dir)

	midway := 0
	for seed := range uint64(100) {
		args, modules := []string{project.Dir}, project.Path("node_modules")
		if seed%2 == 0 {
			args, modules = append(args, view), view+"/node_modules"
		}
		u.pnpmount(args...)
		server := u.status(args[len(args)-1]).PID
		var group sync.WaitGroup
		l := work(t, project, modules, &group)
		time.Sleep(time.Duration(rand.New(rand.NewPCG(seed, 0)).Int64N(int64(150 * time.Millisecond))))
		testenv.Must(t, syscall.Kill(server, syscall.SIGKILL))
		group.Wait()

		u.pnpmount(args...)
		l.check(t, modules)
		if l.edits > 0 && l.moves < victims {
			midway++
		}
		u.unmount(args[len(args)-1])
		u.pnpmount("reset", project.Dir)
	}
	t.Logf("%d of the kills fell between the first copy-up and the last rename", midway)
	if midway == 0 {
		t.Error("so this test has shown nothing")
	}
}

func TestADeadMountIsReportedAndCleared(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project := smallProject(t)
		u.own(project.Base)
		before, view := sourcesOf(t, project), u.mount(project.Dir)
		u.mountInPlace(project.Dir)
		pids := fmt.Sprint(u.status(view).PID, " ", u.status(project.Dir).PID)
		u.wantOutput(view+"/node_modules", "kill -9 "+pids+`; until [ "$(pnpmount status | grep -c "^dead: `+project.Dir+`")" = 2 ]; do :; done; pnpmount unmount ..`,
			"Cleared the dead mount of "+view+".")
		u.wantOutput(project.Dir, "pnpmount run zipped", "ran")
		if left := testenv.MountsUnder(t, project.Dir); len(left) > 0 {
			t.Fatalf("%q stay", left)
		}
		wantSameSources(t, project, before)
	})
}

func TestAnAbortedMountEndsItsServerThoughALockIsAwaited(t *testing.T) {
	t.Parallel()
	needRoot(t)
	u, project := newUser(t), smallProject(t)
	one, two := u.mount(project.Dir), u.mount(project.Dir)
	server := u.status(two).PID
	const lock = "/node_modules/.lock"
	holder := u.command.Start(t, "sh", "-c", `exec 9>>"$0"; flock 9; echo locked; exec sleep 1000`, one+lock)
	testenv.Eventually(t, "the lock", func() bool { return strings.Contains(holder.Printed(), "locked") })
	waiter := u.command.Start(t, "flock", two+lock, "true")
	u.await("/", fmt.Sprintf("grep -q '^%d ' /proc/%d/syscall", syscall.SYS_FLOCK, waiter.PID()))
	// The kernel hands requests over in order, so the server has the waiter's once this is answered.
	u.sh(two, "test ! -e node_modules/.absent")
	u.sh("/", "umount --force --lazy "+two)
	testenv.Eventually(t, "the server's end", func() bool {
		return !slices.Contains(processesWith("XDG_STATE_HOME="+u.stateHome), server)
	})
}

func TestAKilledExportIsNeverTakenForAWholeOne(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Generate(t, testenv.Size{Instances: 50, Files: 3000})
	whole := u.tempDir()
	started := time.Now()
	u.pnpmount("export", project.Dir, whole+"/folder")
	span := time.Since(started)
	u.pnpmount("export", project.Dir, whole+"/a.tar")
	for seed := range uint64(20) {
		out, dest := u.tempDir(), []string{"folder", "a.tar"}[seed%2]
		export := u.command.Start(t, "pnpmount", "export", project.Dir, out+"/"+dest)
		time.Sleep(time.Duration(rand.New(rand.NewPCG(seed, 0)).Int64N(int64(span))) / time.Duration(1+seed%2*3))
		_ = syscall.Kill(export.PID(), syscall.SIGKILL) // It may be done.
		export.Wait(t)
		if !fileExists(out + "/" + dest) {
			u.pnpmount("export", project.Dir, out+"/"+dest)
		}
		u.wantOutput(out, "ls -A; diff -r --no-dereference "+dest+" "+whole+"/"+dest, dest)
	}
}
