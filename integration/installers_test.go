//go:build linux

package integration

import (
	"path/filepath"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

const (
	editDep      = "echo edited >node_modules/dep/lib/a.txt; rm node_modules/dep/lib/b.txt; echo mine | tee node_modules/plain >node_modules/dep/new.txt"
	lookAtDep    = `cat node_modules/dep/lib/* node_modules/dep/new.txt node_modules/plain; cd packages/b; node -p 'require("ui") + ", " + require("fork")'`
	editedDep    = "edited mine mine ui with dep 2, my fork"
	lookPristine = `cat node_modules/dep/lib/*; test ! -e node_modules/dep/new.txt -a ! -e node_modules/plain`
)

func TestOtherInstallersReachTheDiskOrAreRefused(t *testing.T) {
	t.Parallel()
	for name := range newWorkshop(t, testenv.Yarn4).fillers() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorkshop(t, testenv.Yarn4)
			w.mountInPlace(w.Dir)
			w.endServersAtEnd(w.Dir)
			log := w.status(w.Dir).Log
			w.sh(w.Dir, "git checkout -q published")
			before := sources(t, w.Base)

			result := w.attempt(w.Dir, w.fillers()[name])
			w.wantSources(before)
			if strings.HasSuffix(name, "in disguise") {
				if result.ExitCode == 0 {
					t.Errorf("want a refusal: %s", result)
				}
				wantText(t, w.pnpmount("status").Stdout, "refused", "pnpmount unmount")
				wantText(t, testenv.ReadFile(t, log), "refused")
				w.wantChanges(w.Dir)
				w.wantOutput(w.Dir, "cat node_modules/fork/index.js", "module.exports = 'my fork';")
				return
			}
			if result.ExitCode != 0 {
				t.Fatal(result)
			}
			const look = `cd packages/b; node -p '[require("fork"), require("dep"), require.resolve("ui").length > 0].join()'`
			w.wantOutput(w.Dir, look, "fork 1,dep 2,true")
			w.awaitStatus("given way")
			w.pnpmount("unmount", w.Dir)
			w.wantOutput(w.Dir, look, "fork 1,dep 2,true")
			w.wantNoServer(w.Dir)
		})
	}
}

func TestOtherInstallersReachTheDiskFromARunOverAMount(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"node-modules by an unknown Yarn", "pnpm by the environment", "npm"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorkshop(t, testenv.Yarn4)
			w.mountInPlace(w.Dir)
			w.endServersAtEnd(w.Dir)
			w.sh(w.Dir, "git checkout -q published")
			before := sources(t, w.Base)
			w.sh(w.Dir, inRun(w.fillers()[name]))
			w.wantSources(before)
			w.pnpmount("unmount", w.Dir)
			w.wantOutput(w.Path("packages/b"), `node -p 'require("fork") + ", " + require("dep")'`, "fork 1, dep 2")
		})
	}
}

func TestAnInstallerInAViewIsRefused(t *testing.T) {
	t.Parallel()
	w := newWorkshop(t, testenv.Yarn4)
	view := w.mount(w.Dir)
	w.sh(w.Dir, "git checkout -q published")
	before := sources(t, w.Base)
	for _, name := range []string{"npm", "Yarn 1", "npm in disguise"} {
		if result := w.attempt(view, w.fillers()[name]); result.ExitCode == 0 {
			t.Errorf("want a refusal: %s", result)
		}
	}
	w.wantSources(before)
	w.wantChanges(w.Dir)
	w.awaitStatus("refused")
}

func TestMountsComeBackWithPnP(t *testing.T) {
	t.Parallel()
	for _, yarn := range []string{testenv.Yarn3, testenv.Yarn4} {
		t.Run(yarn, func(t *testing.T) {
			t.Parallel()
			w := newWorkshop(t, yarn)
			view := w.mount(w.Dir)
			w.mountInPlace(w.Dir)
			w.endServersAtEnd(w.Dir)
			w.sh(w.Dir, editDep)
			w.sh(view, "cat node_modules/dep/index.js")

			w.sh(w.Dir, "YARN_NODE_LINKER=pnpm yarn install")
			w.await(view, "cat node_modules/dep/index.js 2>&1 | grep Input/output")
			w.wantOutput(view, "cat packages/a/index.js", "// a")
			w.awaitStatus("no longer uses Plug'n'Play")

			w.sh(w.Dir, "yarn install")
			for _, root := range []string{w.Dir, view} {
				w.await(root, lookAtDep)
				w.wantOutput(root, lookAtDep, editedDep)
			}
		})
	}
}

func TestAnInstallAfterAnotherInstallersMendsAViewToo(t *testing.T) {
	t.Parallel()
	w := newWorkshop(t, testenv.Yarn4)
	w.sh(w.Dir, "git checkout -q published; yarn install; : >yarn.lock")
	view := w.mount(w.Dir)
	w.mountInPlace(w.Dir)
	w.endServersAtEnd(w.Dir)
	w.sh(w.Dir, w.fillers()["npm"])
	w.sh(view, "rm -rf node_modules/dep")
	w.sh(w.Dir, "rm package-lock.json; : >yarn.lock; "+w.unknownYarn())
	w.await(view, "test -e node_modules/dep/index.js")
}

func TestAProjectThatOnlyTheEnvironmentMakesPnPStaysMounted(t *testing.T) {
	t.Parallel()
	w := newWorkshop(t, testenv.Yarn4)
	w.sh(w.Dir, "echo nodeLinker: node-modules >>.yarnrc.yml")
	w.mountInPlace(w.Dir)
	w.sh(w.Dir, "echo '# a comment' >>.yarnrc.yml; git checkout -q published; YARN_NODE_LINKER=pnp yarn install")
	w.await(w.Dir, "grep -q 'fork 1' node_modules/fork/index.js")
	if log := testenv.ReadFile(t, w.status(w.Dir).Log); strings.Contains(log, " way ") {
		t.Errorf("the mount has left: %s", log)
	}
}

func TestALookAloneChangesNothing(t *testing.T) {
	t.Parallel()
	w := newWorkshop(t, testenv.Yarn4)
	w.mountInPlace(w.Dir)
	const looks = `for (const name of [".yarn-state.yml", ".package-lock.json", ".yarn-integrity", ".store", ".store"]) fs.existsSync("node_modules/" + name);`
	w.attempt(w.Dir, "npm ls")
	w.sh(w.Dir, `node -e '`+looks+`fs.readdirSync("node_modules"); fs.mkdirSync("node_modules/.vite")'
		node -e '`+looks+`fs.writeFileSync("node_modules/fork/notes.txt", "saved")'`)
	w.wantOutput(w.Dir, "cat ../fork/notes.txt; ls -d node_modules/.vite", "savednode_modules/.vite")
	if log := testenv.ReadFile(t, w.status(w.Dir).Log); strings.Count(log, "\n") != 1 {
		t.Errorf("the log tells of more than the start: %s", log)
	}
}

func TestAnUnknownYarnKeepsEditsAndLeavesTheTreeWhole(t *testing.T) {
	t.Parallel()
	for _, yarn := range testenv.Yarns {
		t.Run(yarn, func(t *testing.T) {
			t.Parallel()
			w := newWorkshop(t, yarn)
			w.sh(w.Dir, "yarn install")
			before := sources(t, w.Base)
			w.mountInPlace(w.Dir)
			w.wantOutput(w.Dir, editDep+"; "+w.unknownYarn()+" >/dev/null; "+lookAtDep, editedDep)
			w.wantChanges(w.Dir, "modified dep/lib/a.txt", "deleted dep/lib/b.txt", "added dep/new.txt", "added plain")
			w.wantOutput(w.Dir, inRun(w.unknownYarn()+" >/dev/null; "+lookAtDep), editedDep)
			w.wantSources(before)
		})
	}
}

func TestAnUnknownYarnThatFindsNothingToDeleteSucceedsHoweverSlowItIs(t *testing.T) {
	t.Parallel()
	w := newWorkshop(t, testenv.Yarn3)
	w.sh(w.Dir, "git checkout -q published")
	w.mountInPlace(w.Dir)
	// The new manifest brings the packages back before Yarn gets to its look for .store.
	dawdle := filepath.Join(w.tempDir(), "dawdle.cjs")
	testenv.WriteFile(t, dawdle, `const fs = require("fs");
		for (const name of ["exists", "lstat", "stat", "readdir"]) {
			const original = fs[name];
			fs[name] = (path, ...rest) => String(path).endsWith("/.store")
				? setTimeout(original, 1000, path, ...rest)
				: original(path, ...rest);
		}`)
	w.attempt(w.Dir, "rm -rf node_modules packages/*/node_modules")
	w.sh(w.Dir, "NODE_OPTIONS='--require "+dawdle+"' "+w.unknownYarn())
	w.await(w.Dir, "test -e node_modules/dep/index.js")
}

func TestAnUnknownYarnDropsAPackageWhoseZipItHasDeleted(t *testing.T) {
	t.Parallel()
	for _, look := range []string{"true", "ls node_modules/fork node_modules/fork/lib"} {
		w := newWorkshop(t, testenv.Yarn4)
		w.sh(w.Dir, "git checkout -q published; yarn install")
		w.mountInPlace(w.Dir)
		w.sh(w.Dir, look+"; "+w.unknownYarn()+" remove fork")
		w.await(w.Dir, "test ! -e node_modules/fork -a -e node_modules/dep/index.js")

		// For anyone who deletes nothing, a package without its zip is no empty one.
		w.sh(w.Dir, "rm .yarn/cache/dep-*; sleep 0.5")
		w.wantFailure(w.Dir, `node -e 'fs.cpSync("node_modules", "../copy", {recursive: true})'`, "EIO")
	}
}

func TestAPackageIsPristineAfterItsRemovalEvenIfAnInstallFollows(t *testing.T) {
	t.Parallel()
	const removeAll = `for (const name of fs.readdirSync("node_modules")) fs.rmSync("node_modules/" + name, {recursive: true})`
	for name, removeAndInstall := range map[string]string{
		"rm":             "rm -rf node_modules || true; $YARN",
		"a script's own": `node -e '` + removeAll + `; child_process.execSync(process.env.YARN)'`,
		"a script that reads the manifest afterwards": `node -e '` + removeAll +
			`; child_process.execSync(process.env.YARN); fs.readFileSync(".pnp.cjs"); setTimeout(() => {}, 300)'`,
		"a script, alone": `node -e '` + removeAll + `'; $YARN`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorkshop(t, testenv.Yarn4)
			w.mountInPlace(w.Dir)
			for _, yarn := range []string{"yarn", w.unknownYarn()} {
				w.sh(w.Dir, "export YARN='"+yarn+"'; "+editDep+"; "+removeAndInstall)
				w.wantOutput(w.Dir, lookPristine, "pristine pristine")
			}
		})
	}
}

func TestTheEditsThatAKilledInstallHasDeletedAreKept(t *testing.T) {
	t.Parallel()
	w := newWorkshop(t, testenv.Yarn4)
	w.mountInPlace(w.Dir)
	script := w.tempDir() + "/die.cjs"
	testenv.WriteFile(t, script, `const fs = require("fs"), rmdir = fs.rmdir;
		fs.rmdir = (path, ...rest) => rmdir(path, (error) => /project\/node_modules\/dep$/.test(path) ? process.kill(process.pid, "SIGKILL") : rest.at(-1)(error));
		require("`+testenv.YarnScript(t, w.yarn)+`");`)
	w.wantFailure(w.Dir, editDep+"; node "+script, "Killed")
	w.await(w.Dir, `grep -rq edited $(pnpmount changes | awk '$1 == "copy" { print $2 }') /dev/null`)
}

func TestAScriptsGlobSeesTheRealListing(t *testing.T) {
	t.Parallel()
	w := newWorkshop(t, testenv.Yarn4)
	w.mountInPlace(w.Dir)
	w.sh(w.Dir, `sed -i 's,"list":,"postinstall": "echo node_modules/d*/index.js >built"\, &,' package.json; yarn install`)
	w.wantOutput(w.Dir, "cat built; yarn list; yarn run list", strings.TrimSpace(strings.Repeat("node_modules/dep/index.js ", 3)))
}

func TestOnlyAYarnThatFailsOnAMountpointCausesAnUnmount(t *testing.T) {
	t.Parallel()
	for yarn, stepsAside := range map[string]bool{"4.5.3": true, "4.16.0": false} {
		t.Run(yarn, func(t *testing.T) {
			t.Parallel()
			w := newWorkshop(t, yarn)
			w.mountInPlace(w.Dir)
			renamed := w.tempDir() + "/bin.js"
			w.sh(w.Dir, "cp "+testenv.YarnScript(t, yarn)+" "+renamed+"; node "+renamed+"; ls node_modules/dep")
			if log := testenv.ReadFile(t, w.status(w.Dir).Log); strings.Contains(log, "stepping aside") != stepsAside {
				t.Errorf("want stepping aside = %t: %s", stepsAside, log)
			}
			w.wantOutput(w.Dir, inRun("node "+renamed+" >/dev/null; cat node_modules/dep/notes.txt"), "pristine")
		})
	}
}
