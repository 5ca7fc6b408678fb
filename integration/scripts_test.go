//go:build linux

package integration

import (
	"fmt"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// report prints what a program gets: the peer of the library's real folder, whether PnP is on, and
// how many runs lie around it. Under PnP its import of the root's tool fails.
const report = `#!/usr/bin/env node
const fs = require('fs'), root = fs.realpathSync(process.env.ROOT);
require(require.resolve('tool/package.json', {paths: [root + '/plain']}));
const runs = fs.readFileSync('/proc/self/mounts', 'utf8').split(' ' + root.replaceAll(' ', '\\040') + '/node_modules ').length - 1;
console.log([require(root + '/lib'), process.versions.pnp ? 'pnp' : 'tree', runs, ...process.argv.slice(2)].join());`

// installScripts installs a project in which app needs a tree of its own, since it gives lib another
// peer than that has by itself. The workspaces plain and alike do not.
func installScripts(t *testing.T, u *user, yarn string) (*testenv.Project, *user) {
	t.Helper()
	workspace := func(name, rest string) string {
		return fmt.Sprintf(`{"name": %q, "scripts": {"own": "report", "twice": "report 1 && yarn own 2 && run own", "fail": "exit 7"}, %s}`, name, rest)
	}
	const tool = `"tool": "file:../deps/tool"`
	project := testenv.Install(t, "", testenv.Options{Yarn: yarn, Folder: "it's my project", Settings: map[string]string{"enableScripts": "true"}, Files: map[string]string{
		"package.json": `{"name": "top", "workspaces": ["app", "lib", "plain", "alike"], "dependencies": {"tool": "file:./deps/tool"},
			"scripts": {"whole": "report", "shared:report": "cd \"$INIT_CWD\" && report"}}`,
		"app/package.json":        workspace("app", `"dependencies": {"lib": "workspace:*", "peer": "file:../deps/one", `+tool+`}`),
		"alike/package.json":      workspace("alike", `"dependencies": {"lib": "workspace:*", "peer": "portal:../deps/two", `+tool+`}`),
		"plain/package.json":      workspace("plain", `"dependencies": {`+tool+`}`),
		"lib/package.json":        workspace("lib", `"peerDependencies": {"peer": "*"}, "devDependencies": {"peer": "portal:../deps/two", `+tool+`}`),
		"lib/index.js":            `module.exports = require('peer')`,
		"deps/one/package.json":   `{"name": "peer", "version": "1.0.0"}`,
		"deps/one/index.js":       `module.exports = 'one'`,
		"deps/two/package.json":   `{"name": "peer", "version": "2.0.0"}`,
		"deps/two/index.js":       `module.exports = 'two'`,
		"deps/tool/package.json":  `{"name": "tool", "version": "1.0.0", "bin": {"report": "report.js"}}`,
		"deps/tool/report.js":     report,
		"deps/tool/api.js":        `module.exports = require('pnpapi').VERSIONS.std`,
		"deps/built/package.json": `{"name": "built", "version": "1.0.0", "bin": "bin.js", "scripts": {"postinstall": "yarn run write", "write": "node write.js"}}`,
		"deps/built/write.js":     `require('fs').writeFileSync('bin.js', 'console.log("built with ' + (process.versions.pnp ? 'pnp' : 'tree') + '")')`,
		"deps/built/bin.js":       ``,
	}})
	u.own(project.Base)
	inside := *u
	inside.command = u.inProject(project)
	inside.command.Env = append(inside.command.Env, "ROOT="+project.Dir)
	u.unmountAtEnd(project.Dir)
	return project, &inside
}

func forEachYarn(t *testing.T, test func(t *testing.T, yarn string)) {
	t.Helper()
	for _, yarn := range testenv.Yarns {
		t.Run(yarn, func(t *testing.T) {
			t.Parallel()
			test(t, yarn)
		})
	}
}

// wantInRun runs commands in one run, and compares what each prints.
func (u *user) wantInRun(dir, flags string, steps ...[2]string) {
	u.t.Helper()
	var script string
	for _, step := range steps {
		script += "(" + step[0] + ") 2>&1 || echo exit $?; echo @@\n"
	}
	args := append(strings.Fields("run "+flags), "sh", "-c", script)
	for i, output := range strings.Split(u.in(dir).Output(u.t, "pnpmount", args...), "@@")[:len(steps)] {
		if got := strings.Join(strings.Fields(output), " "); got != steps[i][1] {
			u.t.Errorf("%s\n gives %q\n  want %q", steps[i][0], got, steps[i][1])
		}
	}
}

func TestWhatYarnStartsGetsTheTreeOfItsWorkspace(t *testing.T) {
	t.Parallel()
	forEachYarn(t, func(t *testing.T, yarn string) {
		project, u := installScripts(t, newOrdinaryUser(t), yarn)
		steps := [][2]string{
			{`yarn whole 'a  $b'`, "two,tree,1,a $b"},
			{`yarn report; node "$(yarn bin report)"`, "two,tree,1 two,tree,1"},
			{`yarn workspace alike own`, "two,tree,1"},
			{`yarn workspace app twice '*'`, "one,tree,2,1 one,tree,2,2 one,tree,2,*"},
			{`yarn workspace app report`, "one,tree,2"},
			{`yarn workspace app fail`, "exit 7"},
			{`cd app; yarn node ../deps/tool/report.js`, "one,tree,2"},
			{`cd app; yarn shared:report`, "one,tree,2"},
			{`cd app; env -i ROOT="$ROOT" HOME="$HOME" PATH="$PATH" yarn own`, "one,tree,2"},
		}
		// The older ones have this command as a plugin.
		if yarn == testenv.Yarn4 {
			steps = append(steps, [2]string{`yarn workspaces foreach -Ap run own | grep -o '[a-z]*,.*' | sort`, "one,tree,2 two,tree,1 two,tree,1 two,tree,1"})
		}
		u.wantInRun(project.Dir, "", steps...)
		u.wantInRun(project.Path("app"), "",
			[2]string{`yarn own`, "one,tree,1"},
			[2]string{`yarn workspace plain own`, "one,tree,1"},
			[2]string{`yarn workspace lib own`, "two,tree,2"})
	})
}

func TestYarnsScriptsFollowTheFlagsOfRun(t *testing.T) {
	t.Parallel()
	project, u := installScripts(t, newUser(t), testenv.Yarn4)
	const isPnP = `yarn node -p 'process.versions.pnp ? "pnp" : "tree"'`
	u.wantInRun(project.Dir, "--keep-pnp", [2]string{isPnP, "pnp"}, [2]string{`echo "$YARN_PLUGINS$PATH" | grep -c /kits/`, "0 exit 1"})
	u.wantInRun(project.Dir, "", [2]string{`pnpmount run --keep-pnp ` + isPnP + ` 2>/dev/null`, "pnp"})
	u.wantInRun(project.Dir, "--no-namespace", [2]string{`yarn workspace app own`, "two,tree,1"})
	u.wantInRun(project.Dir, "--no-namespace --workspace plain", [2]string{`cd app; ` + isPnP, "pnp"}, [2]string{`cd plain; ` + isPnP, "tree"})
	u.wantInRun(project.Dir, "--workspace app", [2]string{`yarn workspace lib own`, "two,tree,2"})
	u.wantInRun(project.Dir, "--layout isolated", [2]string{`yarn workspace app report`, "one,tree,2"})
	wantRefusal(t, u.command.Run(t, "pnpmount", "run", "whole"), 127, "pnpmount run yarn whole")
}

func TestYarnsOwnWorkGoesOnInsideRun(t *testing.T) {
	t.Parallel()
	forEachYarn(t, func(t *testing.T, yarn string) {
		project, u := installScripts(t, newUser(t), yarn)
		const api = `const api = require("pnpapi"), file = api.resolveRequest("tool/package.json", process.cwd() + "/");
			[file.includes(".zip/"), JSON.parse(fs.readFileSync(file)).name, require(file).version, require("tool/api.js"), require("./lib")].join()`
		testenv.WriteFile(t, project.Path("api.mjs"), `import api from 'pnpapi'; console.log(api.VERSIONS.std);`)
		u.wantInRun(project.Dir, "",
			[2]string{`yarn node -p '` + api + `'`, "true,tool,1.0.0,3,two"},
			[2]string{`yarn add built@file:./deps/built >log || cat log; yarn built`, "built with pnp"},
			[2]string{`yarn workspace app exec yarn rebuild >log || cat log; yarn workspace app own`, "one,tree,2"},
			[2]string{`yarn dlx -q -p "built@file:$ROOT/deps/built" built`, "built with pnp"})
		if yarn != testenv.Yarn2 {
			u.wantInRun(project.Dir, "", [2]string{`yarn node api.mjs`, "3"})
		}
	})
}

func TestAYarnBeyondReachWarnsOnceAndUsesPnP(t *testing.T) {
	t.Parallel()
	_, u := installScripts(t, newUser(t), testenv.Yarn4)
	other := u.tempDir() + "/yarn.js"
	testenv.WriteFile(t, other, strings.ReplaceAll(testenv.ReadFile(t, testenv.YarnScript(t, testenv.Yarn4)), "findPackageLocation", "findPlace"))
	result := u.command.Run(t, "pnpmount", "run", "node", other, "exec", "yarn", "node", "-p", "process.versions.pnp")
	if result.Stdout != "3\n" || strings.Count(result.Stderr, "its scripts use Plug'n'Play") != 1 {
		t.Error(result)
	}
}

func TestTaskRunnersGiveEachTaskItsTree(t *testing.T) {
	t.Parallel()
	u, project := newToolUser(t, "runners"), testenv.Install(t, "runners", testenv.Options{})
	command := u.inProject(project)
	command.Env = append(command.Env, "TURBO_TELEMETRY_DISABLED=1", "TURBO_NO_UPDATE_NOTIFIER=1", "DO_NOT_TRACK=1", "NX_NO_CLOUD=true")
	for _, runner := range []string{"turbo run build", "yarn all", "nx run-many --targets build --output-style stream"} {
		wantText(t, command.Output(t, "pnpmount", strings.Fields("run "+runner)...),
			"lib has ms 2.1.3 and node_modules/semver/index.js", "app has ms 2.1.2 and node_modules/semver/index.js")
	}
}
