//go:build linux

package integration

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestCleaningSparesTheSourcesBehindAViewInsideTheProject(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ mountpoint, clean string }{
		"git clean":    {"build/view", "git clean -fd"},
		"git clean -x": {"build/view", "git clean -xfd -e .yarn -e '.pnp.*'"},
		"git stash":    {"build/view", "git stash -u; git stash pop"},
		"rm":           {"build/view", "rm -rf build"},
		"yarn install": {"node_modules/view", "yarn install"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorkshop(t, testenv.Yarn4)
			w.sh(w.Dir, "echo '// uncommitted' >>packages/a/index.js")
			before, view := sources(t, w.Base), w.Path(c.mountpoint)
			w.mountAt(w.Dir, view, "--workspace", "a")
			if result := w.attempt(w.Dir, c.clean); result.ExitCode != 0 {
				wantText(t, w.pnpmount("status").Stdout, "refused deletions", "pnpmount unmount")
			} else if !strings.HasPrefix(name, "git") {
				t.Errorf("want a refusal: %s", result)
			}
			w.wantSources(before)
			w.wantOutput(view, `node -p 'require("ui")'`, "ui with dep 1")
		})
	}
}

func TestAViewInsideTheProjectCanStillBeWorkedIn(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	u.mountAt(project.Dir, project.Path("build/view"))
	u.sh(project.Dir, `node -e 'const f = "build/view/packages/space/lib/a.js"; fs.renameSync(f, f + "~"); fs.writeFileSync(f, "saved"); fs.unlinkSync(f + "~")'`)
	u.sh(project.Path("build/view"), "rm packages/space/lib/deep/b.js")
	u.wantOutput(project.Path("packages/space"), "grep -r . lib", "lib/a.js:saved")
	if kept := u.keptTexts(project.Dir, project.Path("packages/space/lib/deep/b.js")); len(kept) != 1 || kept[0] != "b" {
		t.Errorf("the kept texts are %q", kept)
	}
}

func TestGitIgnoresTheMounts(t *testing.T) {
	t.Parallel()
	w := newWorkshop(t, testenv.Yarn4)
	const stash = `echo edit >>packages/a/index.js; touch untracked; git stash -qu; git clean -fd; git status --short; cat node_modules/dep/notes.txt; git stash pop -q; git status --short`
	const want = "pristine M packages/a/index.js ?? untracked"
	w.wantOutput(w.Dir, inRun(stash), want)

	gate := w.tempDir() + "/go"
	run := w.startRun(w.Dir, "echo ready; until [ -e "+gate+" ]; do cat packages/b/node_modules/dep/notes.txt >/dev/null || exit; sleep 0.01; done")
	w.sh(w.Dir, "git stash -qu; git clean -fd; touch "+gate)
	if result := run.Wait(t); result.ExitCode != 0 {
		t.Errorf("a run has lost its tree: %s", result)
	}

	w.mountInPlace(w.Dir)
	w.wantOutput(w.Dir, stash+"; test ! -e node_modules/.gitignore", want)
	w.sh(w.Dir, "rm -rf node_modules 2>/dev/null || true; git stash -u")
}

func TestCleaningEverythingMeetsNoFault(t *testing.T) {
	t.Parallel()
	for _, clean := range []string{"git clean -xfd", "rm -r .yarn; sleep 0.5; rm -rf node_modules"} {
		w := newWorkshop(t, testenv.Yarn4)
		before := sources(t, w.Base)
		w.mountInPlace(w.Dir)
		w.sh(w.Dir, "ls -R node_modules/dep")
		for line := range strings.Lines(w.attempt(w.Dir, clean).Stderr) {
			if !strings.Contains(line, "busy") {
				t.Errorf("%s: only a mountpoint may stay: %s", clean, line)
			}
		}
		w.wantSources(before)
		w.sh(w.Dir, "yarn install")
		w.await(w.Path("packages/b"), `node -p 'require("ui")' | grep 'dep 2'`)
	}
}

func TestAProjectCanBeDeletedDuringARun(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	var packages []testenv.Package
	for i := range 8 {
		packages = append(packages, testenv.Package{Name: fmt.Sprint("w", i), Workspace: fmt.Sprint("packages/w", i)})
	}
	for _, remove := range []string{"rm -r project", `node -e 'fs.rmSync("project", {recursive: true})'`} {
		project := testenv.Fabricate(t, packages...)
		// In any order, some of these come after node_modules.
		u.sh(project.Dir, "for d in a k o p z; do mkdir $d; (cd $d; seq 2000 | xargs touch); done")
		run := u.startRun(project.Dir, "sleep 0.2; echo ready; exec sleep 100")
		u.sh(project.Base, remove+"; mkdir project; cp /dev/null project/package.json; sleep 1")
		u.wantOutput(project.Dir, "ls -A", "package.json")
		run.Signal(t, syscall.SIGTERM)
		run.Wait(t)
	}
}

func TestAnInterruptedRemovalLeavesNoBrokenPackage(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	const remover = `node -e 'process.chdir("node_modules"); fs.readdirSync("."); for (const path of process.argv.slice(1)) fs.rmSync(path, {recursive: true})' `
	u.sh(project.Dir, inRun("echo edited >node_modules/zipped/index.js; "+remover+"unplugged zipped/index.js zipped/lib"))
	u.wantOutput(project.Dir, inRun("cat node_modules/zipped/index.js node_modules/zipped/lib/a.js node_modules/unplugged/lib/a.js"), "edited aa")

	// A tool that prunes files means it, and doctor tells of it.
	u.sh(project.Dir, inRun(remover+"space zipped/lib unplugged/lib"))
	u.wantChanges(project.Dir, "deleted unplugged/lib", "modified zipped/index.js", "deleted zipped/lib")
	wantText(t, u.try("doctor", project.Dir).Stdout, "unplugged lacks 1 deleted file", "`pnpmount reset unplugged`")
}
