//go:build linux

package main

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/dev/testenv"
)

// scaled holds the figures of one generated project.
type scaled struct{ mount, mounted, reload, tar, read, forgotten series }

// scaleTrial compares generated projects with one of webapp's size. A ratio no higher than the
// factor means that the cost grows no faster than the input.
func scaleTrial(b *bench) []contender {
	var one, ten, hundred scaled
	compare := func(work, unit string, factor float64, large, small *series) *row {
		row := b.table.row(fmt.Sprintf("%g times the size: %s", factor, work), unit).against("generated at webapp's size", small, factor)
		row.series = large
		return row
	}
	compare("mount", seconds, 10, &ten.mount, &one.mount)
	compare("reload", seconds, 10, &ten.reload, &one.reload)
	compare("`tar`, first", seconds, 10, &ten.tar, &one.tar).peers[0].target = 10.5
	compare("peak memory, just mounted", megabytes, 10, &ten.mounted, &one.mounted)
	read := b.table.row("10 times the size: peak memory, after the `tar`", megabytes)
	read.series, read.limit = &ten.read, 250
	if os.Geteuid() == 0 {
		compare("memory once the kernel forgets", megabytes, 10, &ten.forgotten, &one.forgotten)
	}
	compare("mount", seconds, 100, &hundred.mount, &one.mount)
	compare("reload", seconds, 100, &hundred.reload, &one.reload)
	compare("peak memory, just mounted", megabytes, 100, &hundred.mounted, &one.mounted)
	return []contender{
		b.scaledContender(&one, testenv.Size{Instances: 1000, Files: 70_000, Workspaces: 30}),
		b.scaledContender(&ten, testenv.Size{Instances: 10_000, Files: 700_000, Workspaces: 300}),
		// Its zips hold next to nothing, and are not read.
		b.scaledContender(&hundred, testenv.Size{Instances: 100_000, Workspaces: 3000}),
	}
}

func (b *bench) scaledContender(figures *scaled, size testenv.Size) contender {
	project := testenv.Generate(b, size)
	return func(s *scope) {
		view := b.mount(s, b.warmZips(s, project), "prlimit", "--nofile=256")
		figures.mount.add(view.took)
		figures.mounted.add(view.peakMemory(s))
		figures.reload.add(timeReload(s, project, view))
		if size.Files == 0 {
			return
		}
		figures.tar.add(b.timeTar(s, view.modules()))
		figures.read.add(view.peakMemory(s))
		if os.Geteuid() == 0 {
			figures.forgotten.add(memoryOnceForgotten(s, view))
		}
	}
}

// timeReload gives the root one more dependency, and returns the seconds until the view has it.
func timeReload(s *scope, project *testenv.Project, view mount) float64 {
	alias := fmt.Sprintf("added-%d", rand.Uint32())
	path := project.Path(".pnp.data.json")
	// The first two lists are the root's: as the top level, and under its name.
	const list = `"packageDependencies": [`
	manifest := strings.Replace(testenv.ReadFile(s, path), list, fmt.Sprintf(`%s[%q, ["p0", "npm:1.0.0"]],`, list, alias), 2)
	testenv.WriteFile(s, path, manifest)
	start := time.Now()
	for ; time.Since(start) < time.Minute; time.Sleep(time.Millisecond) {
		if _, err := os.Lstat(filepath.Join(view.modules(), alias)); err == nil {
			return time.Since(start).Seconds()
		}
	}
	s.Fatalf("%s never showed the new manifest", view.dir)
	return 0
}

// memoryOnceForgotten makes the kernel drop the mount's inodes, and waits for memory to settle.
// Remounting does that to one mount, where drop_caches would chill the peers too.
func memoryOnceForgotten(s *scope, view mount) float64 {
	for _, mountpoint := range testenv.MountsUnder(s, view.dir) {
		testenv.Must(s, unix.Mount("", mountpoint, "", unix.MS_REMOUNT|unix.MS_NOSUID|unix.MS_NODEV, ""))
	}
	time.Sleep(5 * time.Second)
	return view.memory(s)
}

func seekTrial(b *bench) []contender {
	const size, reads = 500_000_000, 200
	project := testenv.Fabricate(b, testenv.Package{Name: "large", Entries: []testenv.ZipEntry{
		{Name: "node_modules/large/lines", Stream: numberedLines(size), Deflate: true},
	}})
	var inOrder series
	seek := b.table.row(fmt.Sprintf("%d random reads in a deflated file of 500 MB", reads), seconds).against("reading it once, in order", &inOrder, 0)
	memory := b.table.row("Peak memory, after those reads", megabytes)
	return []contender{
		func(s *scope) {
			view := b.mount(s, project.Dir)
			file, err := os.Open(filepath.Join(view.modules(), "large", "lines"))
			testenv.Must(s, err)
			defer file.Close()
			random, line, start := rand.New(rand.NewPCG(1, 1)), make([]byte, lineLength), time.Now()
			for range reads {
				offset := random.Int64N(size/lineLength) * lineLength
				if _, err := file.ReadAt(line, offset); err != nil || !bytes.Equal(line, lineAt(offset)) {
					s.Fatalf("read %q at %d: %v", line, offset, err)
				}
			}
			seek.add(time.Since(start).Seconds())
			memory.add(view.peakMemory(s))
		},
		func(s *scope) { inOrder.add(b.timeTar(s, filepath.Join(b.mount(s, project.Dir).modules(), "large"))) },
	}
}

const lineLength = 50

func lineAt(offset int64) []byte { return fmt.Appendf(nil, "%*d\n", lineLength-1, offset) }

// numberedLines is a stream in which each line holds its own offset.
func numberedLines(size int64) io.Reader {
	reader, writer := io.Pipe()
	go func() {
		buffered := bufio.NewWriterSize(writer, 1<<20)
		for offset := int64(0); offset < size; offset += lineLength {
			_, _ = buffered.Write(lineAt(offset)) // Flush reports it.
		}
		writer.CloseWithError(buffered.Flush())
	}()
	return reader
}
