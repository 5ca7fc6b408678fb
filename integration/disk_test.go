//go:build linux

package integration

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
)

func TestTheDiskTakesOverWhereFUSEFails(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ machine, reason string }{
		"no device": {withoutDevice, "there is no /dev/fuse"},
		"no /proc":  {withoutProc, "there is no /dev/fuse"},
		// An ordinary user's fusermount3 is refused only when it tries.
		"no right to mount": {withDeviceOnly, "mount"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			needRoot(t)
			asEachUser(t, func(t *testing.T, u *user) {
				project := smallProject(t)
				u.own(project.Base)
				u.moveTo(c.machine).endServersAtEnd(project.Dir)
				before := sourcesOf(t, project)
				first := u.pnpmount("run", "--project", project.Dir, "zipped")
				wantText(t, first.Stdout, "ran")
				wantText(t, first.Stderr, "from the disk", c.reason)
				if second := u.pnpmount("run", "--project", project.Dir, "zipped"); second.Stderr != "" {
					t.Errorf("it is to say why only once: %s", second)
				}
				wantUntouched(t, project, before)

				wantRefusal(t, u.try("run", "--backend", "fuse", "--project", project.Dir, "true"), 4, "FUSE is not available")
				wantRefusal(t, u.try("--backend", "fuse", project.Dir), 4, "FUSE is not available")
				wantRefusal(t, u.try(project.Dir, u.tempDir()), 4, "FUSE is not available")
				wantRefusal(t, u.try("--read-only", project.Dir), 4, "FUSE is not available")

				wantText(t, u.pnpmount(project.Dir).Stdout, "from the disk")
				wantText(t, u.pnpmount("status").Stdout, "ok: "+project.Dir+" (in-place, disk,", project.Path("packages/space/node_modules"))
				u.wantOutput(project.Dir, "pnpmount run zipped; node_modules/.bin/zipped", "ran ran")
				wantRefusal(t, u.try(project.Dir), 5, "already mounted")
				doctorReportOf(t, u.try("doctor", "--json", project.Dir)).want(t, "modules", "ok", "nothing is in the way")
				u.pnpmount("unmount", project.Path("node_modules"))
				u.wantNoServer(project.Dir)
				wantUntouched(t, project, before)
			})
		})
	}
}

func TestTheBackendIsChosenByFlagOrEnvironment(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	const tell = " sh -c 'test -d node_modules/" + diskMarker + " && echo disk || echo fuse'"
	u.wantOutput(project.Dir, "pnpmount run"+tell+"; pnpmount run --backend disk"+tell+"; export PNPMOUNT_BACKEND=disk; pnpmount run"+tell+
		"; pnpmount run --backend fuse"+tell, "fuse disk disk fuse")
	// The environment is for runs and mounts in place, and costs nobody a view.
	u.command.Env = append(u.command.Env, "PNPMOUNT_BACKEND=disk")
	u.wantOutput(u.mount(project.Dir), "cat node_modules/zipped/lib/a.js", "a")
	wantRefusal(t, u.try("--backend", "disk", project.Dir, u.tempDir()), 2, "a view needs FUSE", "pnpmount export")
	wantRefusal(t, u.try("run", "--backend", "nfs", "true"), 2, "auto, fuse or disk")
	u.wantFailure(project.Dir, "PNPMOUNT_BACKEND=nfs pnpmount run true", "PNPMOUNT_BACKEND")
}

func TestTheDisksTreeKeepsEveryPromise(t *testing.T) {
	t.Parallel()
	asEachUserWithoutFUSE(t, func(t *testing.T, u *user) {
		project := testenv.Install(t, "monorepo", testenv.Options{})
		u.own(project.Base)
		u.endServersAtEnd(project.Dir)
		// One kept tree is turned into each of them.
		for _, layout := range layoutNames {
			for _, scope := range []testenv.Scope{{}, {Production: true}} {
				scope.AllowCopies = layout == "npm"
				u.pnpmount(append(scopeFlags(layout, scope), project.Dir)...)
				u.command.CheckView(t, project.Dir, project.Dir, scope)
				u.pnpmount("unmount", project.Dir)
			}
		}
		u.wantChanges(project.Dir)
	})
}

func TestBothBackendsShowOneTreeWithItsWrites(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Install(t, "monorepo", testenv.Options{})
	run := func(backend, flags, script string) string {
		return u.sh(project.Dir, "pnpmount run --no-namespace --backend "+backend+" "+flags+" -- sh -ec '"+script+"'")
	}
	run("disk", "", "cd node_modules; echo disk >>lodash/fp.js; rm lodash/add.js; mkdir .cache; echo disk >.cache/a")
	u.wantOutput(u.export(project.Dir), "tail -n 1 node_modules/lodash/fp.js; test ! -e node_modules/lodash/add.js", "disk")
	run("fuse", "", "cd node_modules; grep -q disk lodash/fp.js; echo fuse >>lodash/fp.js; rm lodash/map.js; echo fuse >.cache/b")
	const list = `find . -name .yarn -prune -o -name ` + diskMarker + ` -prune -o -path "*node_modules/*" ! -name .gitignore ` +
		`\( -type f -printf "%p %m %s %Ts\n" -o -printf "%p %y %l\n" \) | sort`
	for _, flags := range []string{"", "--layout isolated", "--layout npm", "--workspace apps/legacy", "--workspace apps/modern --keep-paths --production"} {
		onDisk, mounted := run("disk", flags, list), run("fuse", flags, list)
		if onDisk != mounted || !strings.Contains(onDisk, "react") {
			t.Errorf("with %q the trees differ:\n%s", flags, differingLines(onDisk, mounted))
		}
	}
	u.wantChanges(project.Dir, "added .cache/", "deleted lodash/add.js", "modified lodash/fp.js", "deleted lodash/map.js")
}

func differingLines(a, b string) (lines string) {
	for line := range strings.Lines(a + "\n" + b + "\n") {
		if strings.Contains(a+"\n", line) != strings.Contains(b+"\n", line) {
			lines += line
		}
	}
	return lines
}

func TestChangesAndResetWithoutFUSE(t *testing.T) {
	t.Parallel()
	asEachUserWithoutFUSE(t, func(t *testing.T, u *user) {
		project := smallProject(t)
		u.own(project.Base)
		u.endServersAtEnd(project.Dir)
		before := sourcesOf(t, project)
		const edit = "cd node_modules; echo edit | tee zipped/lib/a.js unplugged/lib/a.js; mkdir -p .cache; echo x >.cache/x"
		u.run(project.Dir, "sh", "-ec", edit)
		u.wantChanges(project.Dir, "added .cache/", "modified unplugged/lib/a.js", "modified zipped/lib/a.js")
		u.wantOutput(project.Dir, "pnpmount reset zipped >&2; pnpmount run rm -r node_modules/unplugged; "+
			"pnpmount run cat node_modules/zipped/lib/a.js node_modules/unplugged/lib/a.js node_modules/.cache/x", "aax")

		u.pnpmount(project.Dir)
		u.sh(project.Dir, edit+"; rm -r @scope")
		u.wantChanges(project.Dir, "added .cache/", "modified unplugged/lib/a.js", "modified zipped/lib/a.js")
		u.wantOutput(project.Dir, "pnpmount reset >&2; cd node_modules; test ! -e .cache; cat zipped/lib/a.js @scope/other/lib/a.js", "aa")
		u.pnpmount("unmount", project.Dir)

		wantText(t, u.pnpmount("reset", project.Dir).Stdout, "kept tree")
		u.wantOutput(project.Dir, "find .yarn/pnpmount -name '*.js'", "")
		wantUntouched(t, project, before)
	})
}

func TestALiveDirectoryWithoutFUSEIsACopy(t *testing.T) {
	t.Parallel()
	u, project := newUserWithoutFUSE(t), smallProject(t)
	result := u.in(project.Dir).Run(t, "pnpmount", "run", "sh", "-ec",
		"echo saved >../live/lib/a.js; until grep -q saved node_modules/live/lib/a.js; do sleep .05; done; echo mine >node_modules/live/index.js")
	wantRefusal(t, result, 0, "warning", "node_modules/live/index.js does not reach its source")
	u.wantChanges(project.Dir, "kept live/index.js")
	u.wantOutput(project.Dir, "cat .yarn/pnpmount/kept/*/content; pnpmount run cmp node_modules/live/index.js ../live/index.js; node -p 'require(`../live`)'", "mine live@1.0.0")
}

func TestRunsWithoutFUSEShareTheTreeOrWait(t *testing.T) {
	t.Parallel()
	u, project := newUserWithoutFUSE(t), smallProject(t)
	before := sourcesOf(t, project)
	u.sh(project.Dir, "for i in 1 2 3 4 5 6; do pnpmount run zipped & pids=\"$pids $!\"; done; for pid in $pids; do wait $pid; done")

	long := u.startRun(project.Dir, "echo ready; exec sleep 1000")
	u.wantOutput(project.Dir, "pnpmount run pnpmount run zipped; test -d node_modules/zipped", "ran")
	u.wantFailure(project.Dir, "pnpmount run pnpmount run --layout isolated true", "the run around this one")
	other := u.in(project.Dir).Start(t, "pnpmount", "run", "--layout", "isolated", "test", "-L", "node_modules/zipped")
	testenv.Eventually(t, "it says that it waits", func() bool { return strings.Contains(other.Printed(), "waiting") })
	long.Signal(t, syscall.SIGTERM)
	wantRefusal(t, other.Wait(t), 0)

	child := u.run(project.Dir, "sh", "-c", "cd node_modules/zipped; sleep 1000 >/dev/null 2>&1 & echo $!")
	wantUntouched(t, project, before)
	u.sh("/", "kill "+child)
}

func TestInstallsInARunWithoutFUSEKeepEarlierEdits(t *testing.T) {
	t.Parallel()
	forEachYarn(t, func(t *testing.T, yarn string) {
		w := newWorkshop(t, yarn)
		w.moveTo(withoutDevice).endServersAtEnd(w.Dir)
		w.sh(w.Dir, "yarn install")
		before := sources(t, w.Base)
		const read = "cat node_modules/dep/notes.txt node_modules/dep/lib/a.txt node_modules/.cache/x"
		w.wantOutput(w.Dir, inRun("echo edited >node_modules/dep/notes.txt; mkdir node_modules/.cache; echo x >node_modules/.cache/x")+";"+
			inRun("git status --short | grep node_modules || yarn install >&2")+";"+inRun(read), "edited pristine x")
		w.wantOutput(w.Dir, inRun(w.unknownYarn()+" >&2; pnpmount run "+read), "edited pristine x")

		// In place it follows by itself, also an install that changes nothing.
		w.pnpmount(w.Dir)
		w.sh(w.Dir, "yarn install")
		w.await(w.Dir, "grep -q edited node_modules/dep/notes.txt")
		w.sh(w.Dir, "rm -rf packages/a/node_modules")
		w.await(w.Dir, "test -d packages/a/node_modules/"+diskMarker)
		w.sh(w.Dir, "yarn install")
		w.await(w.Dir, "test -f packages/a/node_modules/ui/index.js")
		w.sh(w.Dir, "git checkout -qf published; yarn install")
		w.await(w.Dir, "grep -q 'fork 1' node_modules/fork/index.js && grep -q edited node_modules/dep/notes.txt")
		w.sh(w.Dir, "git checkout -qf main; rm -rf node_modules; yarn install")
		w.await(w.Dir, "grep -q 'my fork' node_modules/fork/index.js && grep -q pristine node_modules/dep/notes.txt")
		w.wantSources(before)
	})
}

func TestASlowInstallerDoesNotUndoAnEditOnTheDisk(t *testing.T) {
	t.Parallel()
	u, project := newUserWithoutFUSE(t), smallProject(t)
	const files = "node_modules/zipped/lib/a.js node_modules/unplugged/lib/a.js"
	u.run(project.Dir, "sh", "-c", "echo edited | tee "+files)
	u.wantChanges(project.Dir, "modified unplugged/lib/a.js", "modified zipped/lib/a.js")
	// As Yarn 1 does, with time for the server to look in between.
	u.run(project.Dir, "sh", "-ec", "rm "+files+"; printf a | tee "+files+"; sleep 3; echo {} >node_modules/.yarn-integrity")
	u.wantOutput(project.Dir, "rm -r node_modules; pnpmount run cat "+files, "edited edited")
}

func TestOtherInstallersTakeOverTheDisksTree(t *testing.T) {
	t.Parallel()
	w := newWorkshop(t, testenv.Yarn4)
	w.moveTo(withoutDevice)
	w.sh(w.Dir, "yarn install;"+inRun("echo edited >node_modules/dep/notes.txt"))
	before := sources(t, w.Base)
	for _, name := range []string{"node-modules by the settings", "node-modules by the environment", "pnpm by the environment", "npm", "Yarn 1"} {
		// The tree has the portal as a live directory, where the installer is to put a tarball.
		w.sh(w.Dir, inRun("git checkout -qf published; "+freshLockfile+w.fillers()[name]))
		w.wantOutput(w.Dir, "test ! -e node_modules/"+diskMarker+`; node -p 'require("fork") + require("dep")'`, "fork 1dep 1")
		w.sh(w.Dir, "git checkout -qf main")
		w.wantSources(before)
		if result := w.try("run", "--project", w.Dir, "true"); result.ExitCode != 5 && result.ExitCode != 3 {
			t.Errorf("after %s: %s", name, result)
		}
		w.wantOutput(w.Dir, freshLockfile+"yarn install >&2;"+inRun("cat node_modules/dep/notes.txt"), "edited")
		// What it has written over a live directory may have been copied before it showed itself.
		if changes := slices.DeleteFunc(w.changes(w.Dir), func(c string) bool { return strings.HasPrefix(c, "kept fork/") }); len(changes) != 1 {
			t.Fatalf("%s has left the changes %q", name, changes)
		}
	}
}

func TestAKillAtAnyMomentWithoutFUSEIsMended(t *testing.T) {
	t.Parallel()
	u, project := newUserWithoutFUSE(t), testenv.Generate(t, testenv.Size{Instances: 60, Files: 1500, Workspaces: 3})
	before := sourcesOf(t, project)
	u.run(project.Dir, "sh", "-ec", "echo edited >node_modules/p0/index.js")
	const sum = "find . -name .yarn -prune -o -path '*node_modules/*' -type f -print0 | sort -z | xargs -0 cat | cksum"
	want := u.run(project.Dir, "sh", "-ec", sum)
	for round := range setting(t, "PNPMOUNT_TEST_KILLS", 12) {
		// Changing the layout moves every package.
		victim := u.in(project.Dir).Start(t, "pnpmount", "run", "--layout", "isolated", "sleep", "0.05")
		time.Sleep(time.Duration(20+round*round*5%700) * time.Millisecond)
		for _, pid := range processesWith("XDG_STATE_HOME=" + u.stateHome) {
			_ = syscall.Kill(pid, syscall.SIGKILL) // It may have ended.
		}
		victim.Wait(t)
		if got := u.run(project.Dir, "sh", "-ec", sum); got != want {
			t.Fatalf("in round %d the files sum up to %s, want %s", round, got, want)
		}
	}
	u.wantChanges(project.Dir, "modified p0/index.js")
	wantUntouched(t, project, before)
}

func TestWhatAKilledServerLeavesOnTheDiskIsCleared(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	before := sourcesOf(t, project)
	for i, next := range []string{"pnpmount unmount .", "pnpmount run --backend fuse true", "pnpmount --backend fuse .; pnpmount unmount ."} {
		u.pnpmount("--backend", "disk", project.Dir)
		server := u.status(project.Dir).PID
		u.sh(project.Dir, fmt.Sprintf("kill -STOP %d; echo %d >node_modules/zipped/lib/a.js; kill -KILL %[1]d", server, i))
		u.awaitStatus("dead")
		u.sh(project.Dir, next)
		wantUntouched(t, project, before)
		u.wantOutput(project.Dir, "pnpmount run cat node_modules/zipped/lib/a.js", fmt.Sprint(i))
		if status := u.pnpmount("status").Stdout; strings.Contains(status, "dead") {
			t.Errorf("after %s: %s", next, status)
		}
	}
}

func TestAFullDiskWithoutFUSELosesNothing(t *testing.T) {
	t.Parallel()
	u, made := newUserWithoutFUSE(t), testenv.Generate(t, testenv.Size{Instances: 20, Files: 300})
	small := testenv.TempDir(t)
	mountTmpfs(t, small, "16m")
	project := &testenv.Project{Dir: small + "/project", Base: small}
	testenv.CopyTree(t, made.Dir, project.Dir)
	before := testenv.TakeSnapshot(t, project.Dir, "pnpmount")
	const fill = "cat /dev/zero >../filler 2>/dev/null || true; "
	u.wantFailure(project.Dir, fill+"truncate -s -300k ../filler; pnpmount run true", "no room")
	u.sh(project.Dir, "test ! -e node_modules; rm ../filler;"+inRun("echo edited >node_modules/p0/index.js; "+fill)+"; test ! -e node_modules")
	u.wantOutput(project.Dir, "rm ../filler; pnpmount run cat node_modules/p0/index.js", "edited")
	u.wantChanges(project.Dir, "modified p0/index.js")
	if changes := before.Changes(testenv.TakeSnapshot(t, project.Dir, "pnpmount")); len(changes) > 0 {
		t.Errorf("%q", changes)
	}
}

func TestTheDiskRefusesWhatItCannotRename(t *testing.T) {
	t.Parallel()
	needRoot(t)
	u := newUserWithoutFUSE(t)
	for _, volume := range []string{".yarn/pnpmount", "node_modules", "packages/space/node_modules"} {
		project := smallProject(t)
		mountTmpfs(t, project.Path(volume), "4m")
		wantRefusal(t, u.try("run", "--project", project.Dir, "true"), 5, "another filesystem", project.Path(".yarn/pnpmount"))
		doctorReportOf(t, u.try("doctor", "--json", project.Dir)).want(t, "disk", "problem", "another filesystem")
	}
	project := smallProject(t)
	doctorReportOf(t, u.try("doctor", "--json", project.Dir)).want(t, "disk", "ok", "work without FUSE")
	testenv.WriteFile(t, project.Path("node_modules/real/index.js"), "real")
	before := sourcesOf(t, project)
	wantRefusal(t, u.try("run", "--project", project.Dir, "true"), 5, "holds a real install")
	wantSameSources(t, project, before)
}

// In a container, what the image has brought can be read and changed, but no folder of it renamed.
func TestATreeThatCameWithAContainersImageWorks(t *testing.T) {
	t.Parallel()
	needRoot(t)
	u, project := newUserWithoutFUSE(t), smallProject(t)
	testenv.WriteFile(t, project.Path("node_modules/.vite/own"), "own")
	u.run(project.Dir, "sh", "-ec", "echo edited >node_modules/zipped/lib/a.js")
	testenv.Must(t, endProcessesWith("XDG_STATE_HOME="+u.stateHome))

	layers, container := testenv.TempDir(t), testenv.TempDir(t)
	mountTmpfs(t, layers, "16m")
	testenv.Must(t, os.Mkdir(layers+"/upper", 0o755))
	testenv.Must(t, os.Mkdir(layers+"/work", 0o755))
	options := fmt.Sprintf("lowerdir=%s,upperdir=%s/upper,workdir=%[2]s/work,redirect_dir=off", project.Base, layers)
	testenv.Must(t, syscall.Mount("overlay", container, "overlay", 0, options))
	t.Cleanup(func() { testenv.Must(t, syscall.Unmount(container, syscall.MNT_DETACH)) })
	u.wantOutput(container+"/project", "pnpmount run cat node_modules/zipped/lib/a.js; ls -A node_modules; cat node_modules/.vite/own", "edited .vite own")
	u.wantChanges(container+"/project", "modified zipped/lib/a.js")
}

func TestARunsOwnInstallWithoutFUSEKeepsItsEditsAndEndsWithTheTreeBack(t *testing.T) {
	t.Parallel()
	for _, yarn := range testenv.Yarns {
		t.Run(yarn, func(t *testing.T) {
			t.Parallel()
			u := newUserWithoutFUSE(t)
			project := testenv.Install(t, "", testenv.Options{Yarn: yarn, Files: map[string]string{
				"package.json": `{"dependencies": {"semver": "7.7.2"}}`,
				// No look in the background has the time to see an edit that is made as the install begins.
				"edit.cjs": `module.exports = {name: 'edit', factory: () => ({hooks: {
					validateProject: () => require('fs').appendFileSync('node_modules/semver/index.js', '// edited')}})}`,
			}})
			const script = "YARN_PLUGINS=$YARN_PLUGINS\\;$PWD/edit.cjs yarn install >&2; tail -n 1 node_modules/semver/index.js"
			wantText(t, u.inProject(project).Output(t, "pnpmount", "run", "sh", "-ec", script), "// edited")
		})
	}
}
