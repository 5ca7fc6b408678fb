//go:build linux

package main

import (
	"fmt"
	"path/filepath"
	"strings"

	"pnpmount/internal/dev/testenv"
)

// timeRuns starts a server with the first of the runs, and ends it after the last. Each series gets one.
func (b *bench) timeRuns(dir string, command []string, runs ...*series) {
	args := append([]string{"run", "--linger", "1m", "--"}, command...)
	b.within(func(s *scope) {
		runs[0].add(b.time(s, dir, b.binary, args...))
		s.Cleanup(func() { b.in("/").Output(s, b.binary, "unmount", dir) })
		for _, later := range runs[1:] {
			later.add(b.time(s, dir, b.binary, args...))
		}
	})
}

// runs is a contender that measures a run on a new server, and the one after it.
func (b *bench) runs(first, repeated *series, dir string, command ...string) contender {
	return func(*scope) { b.timeRuns(dir, command, first, repeated) }
}

func toolsTrial(b *bench) (contenders []contender) {
	project, linked := b.webapp(pnpLinker), b.webapp(nodeModulesLinker)
	for _, command := range [][]string{{"node", "boot.cjs"}, {"tsc"}, {"webpack"}} {
		var onDisk, underPnP series
		words, program := strings.Join(command, " "), command[0]
		yarn := fmt.Sprintf("`yarn %s`, with PnP", words)
		repeated := b.table.row(fmt.Sprintf("`pnpmount run %s`, repeated", words), seconds).against(disk, &onDisk, 1.1).against(yarn, &underPnP, 0.9)
		first := b.table.row("The same, first", seconds).against(disk, &onDisk, 0).against(yarn, &underPnP, 0)
		ever := b.table.row("The same, first ever", seconds).against(disk, &onDisk, 0).against(yarn, &underPnP, 0)
		if program != "node" {
			program = filepath.Join(linked.Dir, "node_modules", ".bin", program)
		}
		contenders = append(contenders,
			func(s *scope) {
				fresh := b.afresh(s)
				fresh.timeRuns(b.warmZips(s, project), command, ever.series)
				fresh.timeRuns(project.Dir, command, first.series, repeated.series)
			},
			warmed(&onDisk, func(s *scope) float64 { return b.time(s, linked.Dir, program, command[1:]...) }),
			b.timed(&underPnP, project.Dir, "yarn", command...))
	}
	return contenders
}

func runTrial(b *bench) []contender {
	project, linked := b.webapp(pnpLinker), b.webapp(nodeModulesLinker)
	for _, dir := range []string{project.Dir, linked.Dir} {
		testenv.Node(b, dir, "--eval", `fs.writeFileSync('package.json', JSON.stringify({...require('./package.json'), scripts: {nothing: 'true'}}, null, 2) + '\n')`)
	}
	var exec, execOnDisk, script, scriptOnDisk series
	const withPnP, withLinker = "`yarn %s`, with PnP", "`yarn %s`, node-modules linker"
	repeated := b.table.row("`pnpmount run true`, repeated", seconds).
		against(fmt.Sprintf(withPnP, "exec true"), &exec, 0.04).
		against(fmt.Sprintf(withLinker, "exec true"), &execOnDisk, 0)
	first := b.table.row("The same, first", seconds).against(fmt.Sprintf(withPnP, "exec true"), &exec, 0)
	throughYarn := b.table.row("`pnpmount run yarn SCRIPT` of an empty script, repeated", seconds).
		against(fmt.Sprintf(withPnP, "SCRIPT"), &script, 1.1).
		against(fmt.Sprintf(withLinker, "SCRIPT"), &scriptOnDisk, 0)
	return []contender{
		b.runs(first.series, repeated.series, project.Dir, "true"),
		b.timed(&exec, project.Dir, "yarn", "exec", "true"),
		b.timed(&execOnDisk, linked.Dir, "yarn", "exec", "true"),
		b.runs(new(series), throughYarn.series, project.Dir, "yarn", "nothing"),
		b.timed(&script, project.Dir, "yarn", "nothing"),
		b.timed(&scriptOnDisk, linked.Dir, "yarn", "nothing"),
	}
}

// flowTrial is on Flow's own sample. Its first check starts a server, which later ones ask.
func flowTrial(b *bench) []contender {
	project, linked := testenv.Install(b, "tools/flow", testenv.Options{}), testenv.Install(b, "tools/flow", testenv.Options{})
	linked.Yarn(b, "config", "set", "nodeLinker", nodeModulesLinker)
	linked.Yarn(b, "install")
	var first, secondOnDisk series
	second := b.table.row("A second `pnpmount run flow check`", seconds).against("the first", &first, 0.2).against(disk, &secondOnDisk, 0)
	checks := func(first, second *series, dir, flow string) contender {
		return func(s *scope) {
			// The sample has one mistake, for which Flow exits with 2.
			check := func() float64 { return b.time(s, dir, "sh", "-c", flow+" check; test $? = 2", b.binary) }
			s.Cleanup(func() { b.in(dir).Output(s, "sh", "-c", flow+" stop", b.binary) })
			first.add(check())
			second.add(check())
		}
	}
	return []contender{
		checks(&first, second.series, project.Dir, `"$0" run --linger 0 flow`),
		checks(new(series), &secondOnDisk, linked.Dir, "node_modules/.bin/flow"),
	}
}
