//go:build linux

package integration

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
)

const loadPackages, loadFiles = 12, 40

// loadContent tells in every line which file it is.
func loadContent(pkg, version, file int) string {
	return strings.Repeat(fmt.Sprintf("p%d@%d/f%d\n", pkg, version, file), 1+file*file*file/4)
}

// loadProject has packages that stay, and from the middle on packages that change their version.
func loadProject(version int) []testenv.Package {
	var packages []testenv.Package
	for p := range loadPackages {
		v := version * (p / (loadPackages / 2))
		files := map[string]string{}
		for f := range loadFiles {
			files[fmt.Sprint("lib/f", f)] = loadContent(p, v, f)
		}
		packages = append(packages, testenv.Package{Name: fmt.Sprint("p", p), Version: fmt.Sprint(v), Files: files, Deflate: p%2 == 0})
	}
	return packages
}

func readUnderLoad(modules string, r *rand.Rand) error {
	p, f := r.IntN(loadPackages), r.IntN(loadFiles)
	dir := fmt.Sprint(modules, "/p", p, "/lib")
	data, err := os.ReadFile(fmt.Sprint(dir, "/f", f))
	if err == nil && string(data) != loadContent(p, 0, f) && string(data) != loadContent(p, 1, f) {
		return fmt.Errorf("%s/f%d has wrong bytes: %.40q", dir, f, data)
	}
	if err == nil && r.IntN(8) == 0 {
		var entries []os.DirEntry
		if entries, err = os.ReadDir(dir); err == nil && len(entries) != loadFiles && p < loadPackages/2 {
			return fmt.Errorf("%s has %d entries", dir, len(entries))
		}
	}
	// A package that is being replaced may be missed, like one that npm is replacing.
	if p >= loadPackages/2 && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ESTALE)) {
		return nil
	}
	return err
}

func writeUnderLoad(modules string, writer int, r *rand.Rand) error {
	name := fmt.Sprint(modules, []string{"/p0/w", "/.cache/w", "/p1/lib/../w"}[writer%3], writer)
	text := loadContent(writer, r.IntN(1000), r.IntN(loadFiles))
	// Rewriting a file with its own bytes makes for a copy-up under the readers.
	p, f := r.IntN(loadPackages/2), r.IntN(loadFiles)
	same, err := os.OpenFile(fmt.Sprint(modules, "/p", p, "/lib/f", f), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = same.WriteString(loadContent(p, 0, f))
	if err := errors.Join(err, same.Close(), os.WriteFile(name+".tmp", []byte(text), 0o644), os.Rename(name+".tmp", name)); err != nil {
		return err
	}
	if data, err := os.ReadFile(name); err != nil || string(data) != text {
		return fmt.Errorf("%s does not hold what was written: %w", name, err)
	}
	return nil
}

type level struct{ descriptors, goroutines, heap int }

var levelLine = regexp.MustCompile(`(\d+) goroutines, (\d+) bytes`)

// levelOf has the kernel forget what it has cached, and the server log what it still holds.
func levelOf(t *testing.T, mount mountStatus) level {
	t.Helper()
	testenv.Must(t, syscall.Mount("", mount.Mountpoints[0], "", syscall.MS_REMOUNT, ""))
	lines := len(levelLine.FindAllString(testenv.ReadFile(t, mount.Log), -1))
	testenv.Must(t, syscall.Kill(mount.PID, syscall.SIGUSR2))
	var found [][]string
	testenv.Eventually(t, "the report", func() bool {
		found = levelLine.FindAllStringSubmatch(testenv.ReadFile(t, mount.Log), -1)
		return len(found) > lines
	})
	descriptors, err := os.ReadDir(fmt.Sprint("/proc/", mount.PID, "/fd"))
	testenv.Must(t, err)
	l := level{descriptors: len(descriptors)}
	l.goroutines, _ = strconv.Atoi(found[lines][1])
	l.heap, _ = strconv.Atoi(found[lines][2])
	return l
}

func TestLoad(t *testing.T) {
	needRoot(t)
	for _, processors := range []string{"", "1"} {
		t.Run("GOMAXPROCS="+processors, func(t *testing.T) {
			u, project := newUser(t), testenv.Fabricate(t, loadProject(1)...)
			u.command.Env = append(u.command.Env, "GOMAXPROCS="+processors)
			manifests := [2]string{1: testenv.ReadFile(t, project.Path(".pnp.data.json"))}
			project.Refabricate(t, loadProject(0)...)
			manifests[0] = testenv.ReadFile(t, project.Path(".pnp.data.json"))
			modules := u.tempDir() + "/node_modules"
			u.unmountAtEnd(modules)
			u.sh("/", "ulimit -n 256; pnpmount "+project.Dir+" "+modules+"; mkdir "+modules+"/.cache")
			mount := u.status(modules)
			before := levelOf(t, mount)

			var stop atomic.Bool
			var operations atomic.Int64
			var group sync.WaitGroup
			for worker := range 64 + 4 {
				group.Go(func() {
					for r := rand.New(rand.NewPCG(uint64(worker), 0)); !stop.Load(); operations.Add(1) {
						var err error
						if worker < 64 {
							err = readUnderLoad(modules, r)
							time.Sleep(time.Millisecond)
						} else {
							err = writeUnderLoad(modules, worker, r)
						}
						if err != nil {
							t.Error(err)
							stop.Store(true)
						}
					}
				})
			}
			const changes = 200
			pause := time.Duration(setting(t, "PNPMOUNT_TEST_LOAD_SECONDS", 10)) * time.Second / 2 / changes
			for i := 1; i <= changes && !stop.Load(); i++ {
				testenv.Must(t, os.WriteFile(project.Path(".pnp.data.json"), []byte(manifests[i%2]), 0o644))
				u.await(modules, fmt.Sprintf("grep -q @%d/ p%d/lib/f0", i%2, loadPackages-1))
				time.Sleep(pause)
			}
			stop.Store(true)
			group.Wait()

			// The bounded caches may stay full: 24 zips, 48 files, and 4 MB of data.
			var after level
			for range 50 {
				if after = levelOf(t, mount); after.descriptors <= before.descriptors+24+48 && after.goroutines <= before.goroutines+8 && after.heap <= before.heap+12<<20 {
					t.Logf("%d operations; before %+v, after %+v", operations.Load(), before, after)
					return
				}
				time.Sleep(100 * time.Millisecond)
			}
			t.Errorf("the server was at %+v, and stays at %+v", before, after)
		})
	}
}
