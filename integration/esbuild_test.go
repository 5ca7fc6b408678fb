//go:build linux

package integration

import (
	"testing"

	"pnpmount/internal/dev/testenv"
)

// rebuild bundles with one esbuild process before and after git has replaced the manifest. The cover
// comes back a moment after that.
const rebuild = `const {execSync} = require('child_process');
const bundle = async () => (await require('esbuild').build({entryPoints: ['main.js'], bundle: true, write: false})).outputFiles[0].text;
(async () => {
  await bundle();
  execSync('git init -q && git add .pnp.cjs && echo >>.pnp.cjs && git checkout -q .pnp.cjs');
  while (!(await bundle()).includes('patched'));
  console.log('patched');
})();`

func installEsbuild(t *testing.T, u *user, settings map[string]string) (*testenv.Project, *user) {
	t.Helper()
	project := testenv.Install(t, "", testenv.Options{Settings: settings, Files: map[string]string{
		"package.json": `{"scripts": {"bundle": "node sync.js esbuild"}, "dependencies": {"ms": "2.1.3", "esbuild": "0.25.10", "older": "npm:esbuild@0.15.18"}}`,
		"main.js":      `console.log(require("ms"))`,
		"sync.js":      `eval(require(process.argv[2]).buildSync({entryPoints: ['main.js'], bundle: true, write: false}).outputFiles[0].text)`,
		"rebuild.js":   rebuild,
	}})
	u.own(project.Base)
	inside := *u
	inside.command = u.inProject(project)
	inside.run(project.Dir, "sh", "-c", `echo 'module.exports = "patched"' >node_modules/ms/index.js`)
	return project, &inside
}

func TestEsbuildTakesItsFilesFromTheTree(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project, u := installEsbuild(t, u, nil)
		binary := "node_modules/@esbuild/linux-" + testenv.NpmArch() + "/bin/esbuild"
		u.wantInRun(project.Dir, "",
			[2]string{"env -i " + binary + " --bundle main.js | node", "patched"},
			[2]string{"node sync.js older", "patched"},
			[2]string{"yarn bundle", "patched"},
			[2]string{"node rebuild.js", "patched"},
			[2]string{binary + " --bundle missing.js --log-level=silent", "exit 1"},
			[2]string{"cp -r $(dirname " + binary + ") copy; rm -rf node_modules/@esbuild; yarn install >log; yarn bundle", "patched"})
		u.wantOutput(project.Dir, "rm -r $XDG_STATE_HOME/pnpmount/kits .yarn/unplugged/@esbuild*; copy/esbuild --version", "0.25.10")
	})
}

func TestEsbuildSeesNoDataFileUnlessPnPIsKept(t *testing.T) {
	t.Parallel()
	project, u := installEsbuild(t, newUser(t), map[string]string{"pnpEnableInlining": "false"})
	u.wantInRun(project.Dir, "", [2]string{"node sync.js esbuild", "patched"})
	u.wantInRun(project.Dir, "--keep-pnp", [2]string{"node sync.js esbuild", "[Function (anonymous)]"})
}

func TestAngularBuildsUnderRun(t *testing.T) {
	t.Parallel()
	u, project := newToolUser(t, "angular"), testenv.Install(t, "angular", testenv.Options{})
	command := u.inProject(project)
	command.Path = append(command.Path, testenv.RecentNodeDir(t))
	command.Env = append(command.Env, "NG_CLI_ANALYTICS=false")
	command.Output(t, "pnpmount", "run", "yarn", "build")
	wantText(t, testenv.ReadFile(t, project.Path("dist/app/browser/main.js")), "hello from the sample", "// node_modules/@angular/core/")
}
