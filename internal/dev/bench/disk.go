//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"pnpmount/internal/dev/testenv"
)

// diskTrial measures the back end that needs no FUSE.
func diskTrial(b *bench) []contender {
	project, linked := testenv.Install(b, "webapp", testenv.Options{}), b.webapp(nodeModulesLinker)
	const installer = "`yarn install`, node-modules linker"
	var install, yarn series
	first := b.table.row("`run true` from the disk, first", seconds).against(installer, &install, 1.0/5)
	later := b.table.row("`run true` from the disk, later", seconds).against("`yarn exec true`", &yarn, 1.0/4)
	added := b.table.row("`run true` from the disk, after adding a package", seconds).against(installer, &install, 1.0/20)
	memory := b.table.row("Peak memory, writing the tree", megabytes)
	memory.limit = 100
	testenv.WriteFile(b, project.Path("added", "package.json"), `{"name": "added", "version": "1.0.0"}`)
	return []contender{
		func(s *scope) {
			b.forgetTree(s, project)
			first.add(b.timeDiskRun(s, project))
			later.add(b.timeDiskRun(s, project))
			project.Yarn(s, "add", "added@file:./added")
			added.add(b.timeDiskRun(s, project))
			project.Yarn(s, "remove", "added")
		},
		func(s *scope) { memory.add(b.diskMemory(s, project)) },
		func(s *scope) { install.add(b.timeInstall(s, linked)) },
		b.timed(&yarn, project.Dir, "yarn", "exec", "true"),
	}
}

// diskScaleTrial compares a generated project of webapp's size with one of ten times that.
func diskScaleTrial(b *bench) []contender {
	const factor = 10
	var firstOfOne, laterOfOne series
	first := b.table.row("10 times the size: `run true` from the disk, first", seconds).against("generated at webapp's size", &firstOfOne, factor)
	later := b.table.row("10 times the size: `run true` from the disk, later", seconds).against("generated at webapp's size", &laterOfOne, factor)
	runs := func(first, later *series, times int) contender {
		project := testenv.Generate(b, testenv.Size{Instances: times * 1000, Files: times * 70_000, Workspaces: times * 30})
		return func(s *scope) {
			b.forgetTree(s, project)
			first.add(b.timeDiskRun(s, project))
			later.add(b.timeDiskRun(s, project))
		}
	}
	return []contender{runs(&firstOfOne, &laterOfOne, 1), runs(first.series, later.series, factor)}
}

func (b *bench) timeDiskRun(s *scope, project *testenv.Project) float64 {
	took := b.time(s, project.Dir, b.binary, "run", "--backend", "disk", "--", "true")
	// This waits for the look at the tree that follows a run, which must not fall into another's time.
	s.Cleanup(func() { b.in(project.Dir).Output(s, b.binary, "changes") })
	return took
}

// forgetTree deletes it only afterwards: ext4 is slow to reuse inodes that were just freed.
func (b *bench) forgetTree(s *scope, project *testenv.Project) {
	if err := os.Rename(project.Path(".yarn", "pnpmount"), filepath.Join(testenv.TempDir(s), "old")); !os.IsNotExist(err) {
		testenv.Must(s, err)
	}
}

// diskMemory returns the most megabytes that a server holds to write a tree, and to look at all of it.
func (b *bench) diskMemory(s *scope, project *testenv.Project) float64 {
	b.forgetTree(s, project)
	in := b.in(project.Dir)
	in.Output(s, b.binary, "--backend", "disk", ".")
	s.Cleanup(func() { b.in("/").Output(s, b.binary, "unmount", project.Dir) })
	in.Output(s, b.binary, "changes")
	var servers []struct {
		PID     int    `json:"pid"`
		Project string `json:"project"`
	}
	status := in.Output(s, b.binary, "status", "--json")
	testenv.Must(s, json.NewDecoder(strings.NewReader(status)).Decode(&servers))
	for _, server := range servers {
		if server.Project == project.Dir {
			return procMegabytes(s, fmt.Sprintf("/proc/%d/status", server.PID), "VmHWM")
		}
	}
	s.Fatalf("pnpmount status does not list %s", project.Dir)
	return 0
}
