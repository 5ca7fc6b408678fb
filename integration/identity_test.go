//go:build linux

package integration

import (
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestMountsFollowTheirFolderAndNeverServeAnother(t *testing.T) {
	t.Parallel()
	for name, move := range map[string]struct{ script, moved string }{
		"the project":    {"mv top/project top/old; mv clone/project top", "top/old"},
		"a folder above": {"mv top old; mv clone top", "old/project"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			asEachUser(t, func(t *testing.T, u *user) {
				packages := append(smallPackages(), testenv.Package{Name: "inner", Workspace: "inner"})
				base := u.tempDir()
				u.sh(base, "cp -r "+testenv.Fabricate(t, packages...).Base+" top; cp -r top clone")
				project, moved, gate := base+"/top/project", base+"/"+move.moved, u.tempDir()+"/go"
				view, modules := u.mount(project), u.mount(project, "--modules-only")
				u.unmountAtEnd(moved)
				u.mountInPlace(project)
				run := u.startRun(project, "echo ready; until [ -e "+gate+" ]; do sleep 0.02; done; echo run >node_modules/zipped/run")
				clone := testenv.TakeSnapshot(t, base+"/clone/project")

				u.sh(base, move.script+"; echo view >"+view+"/made; echo live >>"+modules+"/inner/made; echo here >"+moved+"/node_modules/zipped/here; touch "+gate)
				if result := run.Wait(t); result.ExitCode != 0 {
					t.Error(result)
				}
				u.await(moved, "test -e node_modules/zipped/run")
				u.wantOutput(moved, "cat made inner/made node_modules/zipped/here", "view live here")
				u.awaitStatus("ok: " + moved + " (in-place")
				wantRefusal(t, u.try("unmount", project), 1, "nothing is mounted")
				u.unmount(moved)
				u.sh(moved, "test ! -e node_modules -a ! -e inner/node_modules")
				if changes := clone.Changes(testenv.TakeSnapshot(t, project)); len(changes) > 0 {
					t.Errorf("the other checkout has changed: %q", changes)
				}
			})
		})
	}
}

func TestAWorkspaceKeepsItsOwnVersions(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ script, folder string }{
		"renamed":              {"mv packages/b packages/c; yarn install", "packages/c"},
		"renamed and back":     {"mv packages/b packages/c; sleep 0.5; mv packages/c packages/b", "packages/b"},
		"its parent and back":  {"mv packages away; sleep 0.5; mv away packages", "packages/b"},
		"deleted and restored": {"rm -rf packages/b || true; sleep 7; git checkout -q packages/b", "packages/b"},
	} {
		for _, mode := range []string{"in place", "run", "view"} {
			t.Run(name+"/"+mode, func(t *testing.T) {
				t.Parallel()
				w := newWorkshop(t, testenv.Yarn4)
				root, enter := w.Dir, ""
				switch mode {
				case "in place":
					w.mountInPlace(w.Dir)
				case "view":
					root = w.mount(w.Dir)
				default:
					needRoot(t)
					run := w.startRun(w.Dir, "sleep 0.2; echo $$ ready; exec sleep 100")
					defer run.Wait(t)
					defer run.Signal(t, syscall.SIGTERM)
					enter = "nsenter -m -t " + strings.Fields(run.Printed())[0] + " "
				}
				w.sh(w.Dir, c.script)
				w.await("/", enter+`node -p 'module.constructor.createRequire(process.argv[1])("ui")' `+root+"/"+c.folder+"/ | grep 'dep 2'")
			})
		}
	}
}

func TestANestedCheckoutIsNotGivenTheOuterOnesTree(t *testing.T) {
	t.Parallel()
	w := newWorkshop(t, testenv.Yarn4)
	w.sh(w.Dir, "git worktree add -q .worktrees/x; touch packages/a/yarn.lock")
	w.mountInPlace(w.Dir)
	inner := w.Path(".worktrees/x/packages/b")
	for _, args := range [][]string{{"run", "true"}, {"."}, {"export", ".", w.Base + "/out"}, {"reset"}} {
		wantRefusal(t, w.in(inner).Run(t, "pnpmount", args...), 3, w.Path(".worktrees/x"), "yarn.lock", "yarn install")
	}
	wantRefusal(t, w.try("unmount", inner), 1, "nothing is mounted")
	// A workspace may be a submodule, with a lockfile of its own.
	w.run(w.Path("packages/a"), "true")
}

func TestWhatReplacesAFileIsNeverTakenForIt(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	view := u.mount(project.Dir)
	for real, shown := range map[string]string{project.Dir: view, project.Base + "/live": view + "/node_modules/live"} {
		u.wantOutput(real, `for n in 1 2 3 4; do
			rm -f link file; ln -s $n link; echo $n >file; touch -d @1000 file
			readlink `+shown+`/link; cat `+shown+`/file
		done`, "1 1 2 2 3 3 4 4")
	}
	other := u.mount(project.Dir)
	u.wantOutput(view+"/node_modules", "mkdir .cache; for n in 1 2 3; do rm -f .cache/l; ln -s $n .cache/l; readlink "+other+"/node_modules/.cache/l; done", "1 2 3")
}

func TestTheForegroundCannotBeSuspended(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	u.unmountAtEnd(project.Dir)
	server := u.command.Start(t, "pnpmount", "--foreground", project.Dir)
	testenv.Eventually(t, "the mount", func() bool { return strings.Contains(server.Printed(), "Mounted") })
	server.Signal(t, syscall.SIGTSTP)
	testenv.Eventually(t, "the note", func() bool { return strings.Contains(server.Printed(), "Ctrl-C unmounts") })
	u.wantOutput(project.Dir, "cat node_modules/zipped/lib/a.js", "a")
	server.Signal(t, syscall.SIGINT)
	server.Wait(t)
}
