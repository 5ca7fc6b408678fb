//go:build linux

package integration

import (
	"fmt"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestWhatYarnRunsAlsoRunsFromTheTree(t *testing.T) {
	t.Parallel()
	const report = "if (require.main === module) console.log('ran', process.argv.slice(2));"
	project := testenv.Install(t, "", testenv.Options{Settings: map[string]string{"pnpEnableEsmLoader": "true"}, Files: map[string]string{
		"package.json": `{"name": "app", "bin": {"own": "own.js"}, "dependencies": {"dep": "file:./dep"}}`,
		"own.js":       report,
		"dep/package.json": `{"name": "dep", "version": "1.0.0",
			"bin": {"crlf": "crlf.js", "bare": "bare", "flag": "flag.js", "path": "path.js", "short": "short", "esm": "esm.mjs"}}`,
		"dep/crlf.js":  "#!/usr/bin/env node\r\n" + report + "\r\n",
		"dep/bare":     report,
		"dep/flag.js":  "#!/usr/bin/env node --harmony\n" + report,
		"dep/path.js":  "#!/home/author/bin/node\n" + report,
		"dep/short.js": "#!/usr/bin/env node\n" + report,
		"dep/esm.mjs":  "await 0; console.log('ran', process.argv.slice(2));",
	}})
	u := newUser(t)
	export := u.export(project.Dir)
	for _, command := range []string{"crlf", "bare", "flag", "path", "short", "esm", "own"} {
		for _, got := range []string{
			project.Yarn(t, "run", command, "a b"),
			u.run(project.Dir, command, "a b"),
			withBinaries(u, export, command+" 'a b'"),
			testenv.Node(t, export, "node_modules/.bin/"+command, "a b"),
		} {
			if got != "ran [ 'a b' ]" {
				t.Errorf("%s printed %q", command, got)
			}
		}
	}
}

func TestABundledPackageIsFoundByItsPath(t *testing.T) {
	t.Parallel()
	project := testenv.Fabricate(t, testenv.Package{Name: "inner"}, testenv.Package{
		Name: "outer", Dependencies: map[string]string{"inner": "1.0.0"},
		Files: map[string]string{
			"index.js":                    `console.log(require("./node_modules/inner"), require("inner"))`,
			"node_modules/inner/index.js": `module.exports = "bundled"`,
		},
	})
	u := newUser(t)
	for _, layout := range layoutNames {
		for _, tree := range []string{u.mount(project.Dir, "--layout", layout), u.export(project.Dir, "--layout", layout)} {
			if got := u.sh(tree, `node --eval 'require("outer")'`); got != "inner@1.0.0 inner@1.0.0" {
				t.Errorf("%s: it printed %q", layout, got)
			}
		}
	}
}

func TestARealNodeModulesThatYarnLeavesAloneIsUsed(t *testing.T) {
	t.Parallel()
	const script = `console.log(require("native"), require("linked"))`
	project := testenv.Install(t, "", testenv.Options{
		Settings: map[string]string{"pnpIgnorePatterns": `["native/**"]`},
		Files: map[string]string{
			"package.json":                        `{"name": "root", "workspaces": ["app", "native"]}`,
			"app/package.json":                    `{"name": "app", "dependencies": {"native": "workspace:*", "linked": "link:../../linked"}}`,
			"app/index.js":                        script,
			"native/package.json":                 `{"name": "native"}`,
			"native/index.js":                     `module.exports = require("own")`,
			"native/node_modules/own/index.js":    `module.exports = "ignored"`,
			"../linked/index.js":                  `module.exports = require("own")`,
			"../linked/node_modules/own/index.js": `module.exports = "outside"`,
		},
	})
	u := newUser(t)
	for way, got := range map[string]string{
		"Yarn":      project.Yarn(t, "node", "app"),
		"run":       u.run(project.Dir, "node", "app"),
		"export":    testenv.Node(t, u.export(project.Dir), "app"),
		"workspace": u.sh(u.mount(project.Dir, "--workspace", "app"), "node ."),
	} {
		if got != "ignored outside" {
			t.Errorf("%s: it printed %q", way, got)
		}
	}
}

func TestHoistedTreeCanBeWalkedThroughItsLinks(t *testing.T) {
	t.Parallel()
	// Glob brings aliases of packages that it also has in other versions.
	project := testenv.Install(t, "", testenv.Options{Files: map[string]string{
		"package.json": `{"name": "app", "dependencies": {"glob": "10.4.5"}}`,
	}})
	u := newUser(t)
	view := u.mount(project.Dir)
	u.sh(view, `find -L node_modules -name nothing; node --eval 'fs.readdirSync("node_modules", {recursive: true})'`)
	testenv.CheckView(t, project.Dir, view, testenv.Scope{})
}

func TestAPortalThatTwoWorkspacesNameIsLoadedOnce(t *testing.T) {
	t.Parallel()
	project := testenv.Install(t, "", testenv.Options{Files: map[string]string{
		"package.json":     `{"name": "root", "workspaces": ["w"], "dependencies": {"lib": "portal:./lib", "w": "workspace:*"}}`,
		"index.js":         `require("assert").equal(require("lib"), require("w"))`,
		"w/package.json":   `{"name": "w", "dependencies": {"lib": "portal:../lib"}}`,
		"w/index.js":       `module.exports = require("lib")`,
		"lib/package.json": `{"name": "lib"}`,
		"lib/index.js":     `module.exports = {}`,
	}})
	project.Yarn(t, "node", ".")
	newUser(t).run(project.Dir, "node", ".")
}

func TestTheRootsConfigurationLoadsForOneWorkspace(t *testing.T) {
	t.Parallel()
	project := testenv.Fabricate(t,
		testenv.Package{Name: "root", Workspace: ".", Dependencies: map[string]string{"preset": "1.0.0"},
			Files: map[string]string{"shared.js": `console.log(require("preset"))`}},
		testenv.Package{Name: "app", Workspace: "app", Dependencies: map[string]string{"own": "1.0.0"}},
		testenv.Package{Name: "other", Workspace: "other"},
		testenv.Package{Name: "preset", Bin: map[string]string{"preset": "cli.js"}, Files: map[string]string{"cli.js": "console.log('cli')"}},
		testenv.Package{Name: "own"})
	const script = "node ../shared.js; test -f node_modules/own/index.js; test ! -e ../other/node_modules"
	u := newUser(t)
	wantText(t, u.in(project.Path("app")).Output(t, "pnpmount", "run", "--workspace", "app", "--", "sh", "-ec", script+"; preset"), "preset@1.0.0\ncli")
	u.mountInPlace(project.Dir, "--workspace", "app")
	wantText(t, u.sh(project.Path("app"), script), "preset@1.0.0")
}

func TestAStoredEditFollowsItsPackageToEveryHome(t *testing.T) {
	t.Parallel()
	old := map[string]string{"ms": "1.0.0"}
	project := testenv.Fabricate(t,
		testenv.Package{Name: "ms", Version: "2.0.0"}, testenv.Package{Name: "ms"},
		testenv.Package{Name: "x", Dependencies: old}, testenv.Package{Name: "y", Dependencies: old})
	u := newUser(t)
	run := func(layout, script string) string {
		return u.in(project.Dir).Output(t, "pnpmount", "run", "--layout", layout, "--", "sh", "-ec", script)
	}
	const read = `for p in x y; do node -p "module.require(require.resolve('ms', {paths: [require.resolve('$p')]}))"; done`
	// The first read fills the kernel's cache for the copy that is not written to.
	if got := run("npm", read+`; echo 'module.exports = "edited"' >node_modules/y/node_modules/ms/index.js; `+read); got != "ms@1.0.0\nms@1.0.0\nedited\nedited" {
		t.Errorf("the copies gave %q", got)
	}
	for _, layout := range layoutNames {
		if got := run(layout, read); got != "edited\nedited" {
			t.Errorf("%s gave %q", layout, got)
		}
	}
}

func TestKeepPathsNeedsAWorkspaceAndItsFolders(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Fabricate(t, testenv.Package{Name: "a"})
	dest := u.tempDir()
	u.unmountAtEnd(dest + "/out")
	for _, args := range [][]string{
		{project.Dir, dest + "/out", "--keep-paths"},
		{"run", "--project", project.Dir, "--keep-paths", "true"},
		{"export", project.Dir, dest + "/out", "--keep-paths"},
		{"export", project.Dir, dest + "/out", "--keep-paths", "--workspace", "root", "--modules-only"},
		{"export", project.Dir, dest + "/node_modules", "--keep-paths", "--workspace", "root"},
	} {
		if result := u.try(args...); result.ExitCode != 2 || !strings.Contains(result.Stderr, "wrong flags: --keep-paths") {
			t.Errorf("want wrong usage: %s", result)
		}
	}
	if left := u.sh(dest, "ls -A"); left != "" {
		t.Errorf("it left %q", left)
	}
}

func TestTooManyCopiesAreRefused(t *testing.T) {
	t.Parallel()
	// Each level needs both packages of the next, whose names hide those of the level above.
	var packages []testenv.Package
	for level := range 30 {
		next := map[string]string{}
		for _, side := range []string{"left", "right"} {
			next[fmt.Sprint(side, (level+1)%2)] = fmt.Sprintf("%d.0.0", (level+1)%30)
			packages = append(packages, testenv.Package{Name: fmt.Sprint(side, level%2), Version: fmt.Sprintf("%d.0.0", level), Dependencies: next})
		}
	}
	u, project := newUser(t), testenv.Fabricate(t, packages...)
	result := u.try("export", "--layout", "npm", project.Dir, u.tempDir())
	if result.ExitCode != 1 {
		t.Errorf("want a refusal: %s", result)
	}
	wantText(t, result.Stderr, "more than 50000 copies", "left", "@npm:", "--layout hoisted")
	u.export(project.Dir)
}
