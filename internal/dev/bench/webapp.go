//go:build linux

package main

import (
	"fmt"
	"path/filepath"
	"time"

	"pnpmount/internal/dev/testenv"
)

// The peers, as the table names them.
const (
	pnpRuntime = "PnP runtime"
	disk       = "disk"
	pnpmTree   = "pnpm linker's tree"
)

// timed is a contender that runs one program.
func (b *bench) timed(samples *series, dir, program string, args ...string) contender {
	return func(s *scope) { samples.add(b.time(s, dir, program, args...)) }
}

// warmed is a contender that first does its work unmeasured, to fill the kernel's caches.
func warmed(samples *series, work func(*scope) float64) contender {
	return func(s *scope) {
		work(s)
		samples.add(work(s))
	}
}

// warmZips puts a project's cache into the page cache, where the disk's tree is too. It returns the project's folder.
func (b *bench) warmZips(s *scope, project *testenv.Project) string {
	b.timeTar(s, project.Path(".yarn", "cache"))
	return project.Dir
}

// firstAndWarm measures the first and the third run.
func firstAndWarm(first, warm *series, work func() float64) {
	first.add(work())
	work()
	warm.add(work())
}

func installTrial(b *bench) []contender {
	project, linked, pnpm := b.webapp(pnpLinker), b.webapp(nodeModulesLinker), b.webapp(pnpmLinker)
	var linkedInstall, pnpmInstall series
	mount := b.table.row("From starting `pnpmount` to its return", seconds).
		against("`yarn install`, node-modules linker", &linkedInstall, 1.0/300).inEveryRound().
		against("`yarn install`, pnpm linker", &pnpmInstall, 0)
	export := b.table.row("`export` to a folder", seconds).
		against("`yarn install`, node-modules linker", &linkedInstall, 0.2).
		against("`yarn install`, pnpm linker", &pnpmInstall, 0)
	return []contender{
		func(s *scope) { mount.add(b.mount(s, project.Dir).took) },
		func(s *scope) {
			export.add(b.time(s, "/", b.binary, "export", project.Dir, filepath.Join(testenv.TempDir(s), "export")))
		},
		func(s *scope) { linkedInstall.add(b.timeInstall(s, linked)) },
		func(s *scope) { pnpmInstall.add(b.timeInstall(s, pnpm)) },
	}
}

func installOverTrial(b *bench) []contender {
	project := b.webapp(pnpLinker)
	unknownYarn := testenv.Disguise(b, testenv.YarnScript(b, testenv.Yarn4))
	var plain series
	known := b.table.row("`yarn install` over a mount in place", seconds).against("without the mount", &plain, 0)
	unknown := b.table.row("The same by a Yarn that is not recognised", seconds).against("without the mount", &plain, 0)
	overMount := func(samples *series, install string) contender {
		return func(s *scope) {
			b.in(project.Dir).Output(s, b.binary, ".")
			s.Cleanup(func() { b.in("/").Output(s, b.binary, "unmount", project.Dir) })
			samples.add(b.time(s, project.Dir, "sh", "-c", install))
		}
	}
	// The first install in a new folder has more to do.
	project.Yarn(b, "install")
	return []contender{
		b.timed(&plain, project.Dir, "sh", "-c", "yarn install"),
		overMount(known.series, "yarn install"),
		overMount(unknown.series, unknownYarn),
	}
}

func bootTrial(b *bench) []contender {
	project := b.webapp(pnpLinker)
	var underPnP, underPnpify, onDisk, onPnpm series
	ever := b.table.row("`node boot.cjs`, first ever", seconds).
		against(disk, &onDisk, 1.3).
		against(pnpRuntime, &underPnP, 0.9).
		against("pnpify", &underPnpify, 0)
	first := b.table.row("`node boot.cjs`, first", seconds).
		against(disk, &onDisk, 1.3).
		against(pnpRuntime, &underPnP, 0.9)
	warm := b.table.row("`node boot.cjs`, warm", seconds).
		against(disk, &onDisk, 1.05).
		against(pnpmTree, &onPnpm, 0).
		against(pnpRuntime, &underPnP, 0)
	boot := func(dir string) func(*scope) float64 {
		return func(s *scope) float64 { return b.time(s, dir, "node", "boot.cjs") }
	}
	return []contender{
		func(s *scope) {
			fresh := b.afresh(s)
			b.within(func(s *scope) { ever.add(boot(fresh.mount(s, b.warmZips(s, project)).dir)(s)) })
			view := fresh.mount(s, project.Dir)
			firstAndWarm(first.series, warm.series, func() float64 { return boot(view.dir)(s) })
		},
		// The loader is given to Node directly, so that Yarn's own start is not counted.
		b.timed(&underPnP, project.Dir, "node", "--require", "./.pnp.cjs", "boot.cjs"),
		b.timed(&underPnpify, b.webappWithPnpify().Dir, "node", "--require", "./.pnp.cjs", "--require", "@yarnpkg/pnpify", "boot.cjs"),
		warmed(&onDisk, boot(b.webapp(nodeModulesLinker).Dir)),
		warmed(&onPnpm, boot(b.webapp(pnpmLinker).Dir)),
	}
}

func tarTrial(b *bench) []contender {
	project := b.webapp(pnpLinker)
	var onDisk, onPnpm series
	first := b.table.row("`tar` of node_modules, first", seconds).against(disk, &onDisk, 2.5)
	warm := b.table.row("`tar` of node_modules, warm", seconds).
		against(disk, &onDisk, 1.05).
		against(pnpmTree, &onPnpm, 0)
	mounted, read := b.table.row("Peak memory, just mounted", megabytes), b.table.row("Peak memory, after the `tar`", megabytes)
	mounted.limit, read.limit = 40, 80
	tar := func(project *testenv.Project) func(*scope) float64 {
		return func(s *scope) float64 { return b.timeTar(s, project.Path("node_modules")) }
	}
	return []contender{
		func(s *scope) {
			view := b.mount(s, b.warmZips(s, project))
			mounted.add(view.peakMemory(s))
			firstAndWarm(first.series, warm.series, func() float64 { return b.timeTar(s, view.modules()) })
			read.add(view.peakMemory(s))
		},
		warmed(&onDisk, tar(b.webapp(nodeModulesLinker))),
		warmed(&onPnpm, tar(b.webapp(pnpmLinker))),
	}
}

func zipTrial(b *bench) []contender {
	project := b.webapp(pnpLinker)
	zip, name := largestZip(b.scope, project)
	var peerFirst, peerWarm series
	first := b.table.row(fmt.Sprintf("`tar` of %s, first", name), seconds).against("fuse-zip", &peerFirst, 0)
	warm := b.table.row(fmt.Sprintf("`tar` of %s, warm", name), seconds).against("fuse-zip", &peerWarm, 0)
	return []contender{
		func(s *scope) {
			dir := filepath.Join(b.mount(s, project.Dir).modules(), name)
			firstAndWarm(first.series, warm.series, func() float64 { return b.timeTar(s, dir) })
		},
		func(s *scope) {
			dir := testenv.TempDir(s)
			b.in("/").Output(s, "fuse-zip", "-r", zip, dir)
			s.Cleanup(func() { b.in("/").Output(s, "fusermount3", "-u", dir) })
			firstAndWarm(&peerFirst, &peerWarm, func() float64 { return b.timeTar(s, filepath.Join(dir, "node_modules", name)) })
		},
	}
}

func idleTrial(b *bench) []contender {
	const period = 3 * time.Second
	project := b.webapp(pnpLinker)
	idle := b.table.row(fmt.Sprintf("Processor time in %v of idling", period), seconds)
	return []contender{func(s *scope) {
		view := b.mount(s, project.Dir)
		// A server may go on preparing for a moment after it has answered.
		time.Sleep(time.Second)
		before := view.processorTime(s)
		time.Sleep(period)
		idle.add(max(0, view.processorTime(s)-before))
	}}
}
