//go:build linux

package integration

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
)

// withWarmRuns runs a test as root and as an ordinary user, on a project that no run may change.
func withWarmRuns(t *testing.T, test func(t *testing.T, u *user, project *testenv.Project)) {
	t.Helper()
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project := smallProject(t)
		u.own(project.Base)
		test(t, u, project)
	})
}

func (u *user) awaitNoProcess() {
	u.t.Helper()
	testenv.Eventually(u.t, "the end of every process", func() bool { return len(processesWith("XDG_STATE_HOME="+u.stateHome)) == 0 })
}

// processorTicks returns the time that the user's processes have had.
func (u *user) processorTicks() (ticks []string) {
	for _, pid := range processesWith("XDG_STATE_HOME=" + u.stateHome) {
		_, rest, _ := strings.Cut(testenv.ReadFile(u.t, fmt.Sprintf("/proc/%d/stat", pid)), ") ")
		ticks = append(ticks, strings.Fields(rest)[11:13]...)
	}
	return ticks
}

func TestRunsShareAServerThatNobodyNotices(t *testing.T) {
	withWarmRuns(t, func(t *testing.T, u *user, project *testenv.Project) {
		before := sourcesOf(t, project)
		// A pipe that anything kept would keep cat from ending.
		u.wantOutput(project.Dir, `{ echo "$(pnpmount run zipped)"; pnpmount run zipped 5>&1; } 2>&1 7>&1 | cat`, "ran ran")
		wantSameSources(t, project, before)
		first := u.warmServer()
		if !first.Idle || first.Project != project.Dir || len(first.Mountpoints) != 0 {
			t.Errorf("between runs the status is %+v", first)
		}
		wantText(t, u.pnpmount("status").Stdout, "run, idle")
		if held := u.sh("/", fmt.Sprintf("ps -o tty= -p %d; readlink /proc/%[1]d/cwd", first.PID)); held != "?\n/" {
			t.Errorf("its terminal and folder are %q", held)
		}

		u.wantOutput(project.Path("packages/space"), "pnpmount run pnpmount run --linger 1h zipped", "ran")
		if again := u.warmServer(); again.PID != first.PID {
			t.Errorf("the server %d is now %d", first.PID, again.PID)
		}
		testenv.Eventually(t, "a second without work", func() bool {
			ticks := u.processorTicks()
			time.Sleep(time.Second)
			return slices.Equal(ticks, u.processorTicks())
		})

		u.wantOutput(project.Dir, "pnpmount run pnpmount run --layout isolated zipped; test ! -e node_modules", "ran")
		if servers := u.warmServers(); len(servers) != 2 || !servers[0].Idle || !servers[1].Idle {
			t.Errorf("after a run with other flags inside a run, there are %+v", servers)
		}
		wantText(t, u.pnpmount("unmount", project.Dir).Stdout, "Ended the idle server")
		if left := u.warmServers(); len(left) > 0 {
			t.Errorf("unmount has left %+v", left)
		}
		wantRefusal(t, u.try("unmount", project.Dir), 1, "nothing is mounted")
	})
}

func TestRunsThatStartTogetherGetOneServer(t *testing.T) {
	withWarmRuns(t, func(t *testing.T, u *user, project *testenv.Project) {
		const together = "for i in $(seq 24); do pnpmount run %s zipped & done 2>&1 | grep -c '^ran$'; test ! -e node_modules"
		u.wantOutput(project.Dir, fmt.Sprintf(together, ""), "24")
		if starts := strings.Count(testenv.ReadFile(t, u.warmServer().Log), "as process"); starts != 1 {
			t.Errorf("%d servers were started", starts)
		}
		u.wantOutput(project.Dir, fmt.Sprintf(together, "--linger 0"), "24")
		u.awaitNoProcess()
	})
}

func TestAServerIsGoneAfterItsTime(t *testing.T) {
	withWarmRuns(t, func(t *testing.T, u *user, project *testenv.Project) {
		u.wantOutput(project.Dir, "PNPMOUNT_LINGER=1h pnpmount run --linger 0 zipped; pnpmount status --json | grep -c '\"run\"' || true", "ran 0")
		u.wantOutput(project.Dir, "PNPMOUNT_LINGER=200ms pnpmount run sh -c 'sleep 1; zipped'", "ran")
		u.awaitNoProcess()
		wantRefusal(t, u.attempt(project.Dir, "pnpmount run --linger 600 true"), 2, "--linger", "10m")
		wantRefusal(t, u.attempt(project.Dir, "PNPMOUNT_LINGER=-1s pnpmount run true"), 2, "PNPMOUNT_LINGER")
	})
}

func TestAServerEndsWithItsProject(t *testing.T) {
	withWarmRuns(t, func(t *testing.T, u *user, project *testenv.Project) {
		u.sh(project.Base, "pnpmount run --project "+project.Dir+" true; mv "+project.Dir+" moved")
		u.awaitNoProcess()
		u.sh(project.Base, "pnpmount run --project moved true; rm -rf moved")
		u.awaitNoProcess()
	})
}

func TestAChildThatOutlivesItsCommandKeepsItsTree(t *testing.T) {
	withWarmRuns(t, func(t *testing.T, u *user, project *testenv.Project) {
		scratch := u.tempDir()
		testenv.WriteFile(t, scratch+"/daemon", "until [ -e "+scratch+"/go ]; do sleep 0.05; done; zipped >"+scratch+"/draft; mv "+scratch+"/draft "+scratch+"/said")
		u.wantOutput(project.Dir, `echo "$(pnpmount run --linger 0 sh -c 'setsid sh `+scratch+`/daemon >/dev/null 2>&1 & echo started')" 2>&1 | cat`, "started")
		wantRefusal(t, u.try("unmount", project.Dir), 1, "but for a run", "daemon")
		if server := u.warmServer(); server.Idle {
			t.Errorf("the status is %+v", server)
		}
		u.await("/", "touch "+scratch+"/go; grep ran "+scratch+"/said")
		u.awaitNoProcess()
		u.sh(project.Dir, "test ! -e node_modules")
	})
}

func TestAnUpgradeReplacesTheServerAndSparesItsRuns(t *testing.T) {
	withWarmRuns(t, func(t *testing.T, u *user, project *testenv.Project) {
		bin := u.tempDir()
		install := "cp " + binary(t) + " " + bin + "/new; mv " + bin + "/new " + bin + "/pnpmount"
		u.sh("/", install)
		u.command.Path = slices.Insert(u.command.Path, 0, bin)
		live := u.startRun(project.Dir, "echo ready; until [ -e "+bin+"/go ]; do sleep 0.05; done; cat node_modules/zipped/lib/a.js")
		old := u.warmServer().PID
		u.wantOutput(project.Dir, install+"; pnpmount run zipped; touch "+bin+"/go", "ran")
		if result := live.Wait(t); result.Stdout != "ready\na" {
			t.Error(result)
		}
		second := u.warmServer().PID
		u.wantOutput(project.Dir, install+"; pnpmount run zipped", "ran")
		testenv.Eventually(t, "the end of the idle one", func() bool { return len(u.warmServers()) == 1 })
		if third := u.warmServer().PID; second == old || third == second {
			t.Errorf("the servers were %d, %d and %d", old, second, third)
		}
	})
}

func TestARunNeverGetsAStaleTree(t *testing.T) {
	withWarmRuns(t, func(t *testing.T, u *user, project *testenv.Project) {
		// Two states of the project, to be switched by the command just before a run.
		states := u.tempDir()
		for _, version := range []string{"1.0.0", "2.0.0"} {
			project.Refabricate(t, append(smallPackages(), testenv.Package{Name: "changing", Version: version})...)
			testenv.WriteFile(t, states+"/"+version, testenv.ReadFile(t, project.Path(".pnp.data.json")))
		}
		u.own(project.Base)
		u.sh(project.Dir, `for v in $(yes 1.0.0 2.0.0 | head -n 8); do
			cp `+states+`/$v .pnp.data.json; pnpmount run grep -q changing@$v node_modules/changing/index.js
		done`)
		server := u.warmServer()

		for script, want := range map[string]string{
			"pnpmount run rm -rf node_modules/zipped; pnpmount run zipped": "ran",
			`for i in 1 2 3 4 5 6; do mkdir ../live/d; pnpmount run test -d node_modules/live/d
				rmdir ../live/d; pnpmount run test ! -e node_modules/live/d; done`: "",
			`pnpmount run ls node_modules/.bin; echo '{"bin": {"tool": "lib/a.js"}}' >../live/package.json
				pnpmount run test -e node_modules/.bin/tool; echo '{}' >../live/package.json`: "zipped",
			`for i in 1 2 3; do pnpmount run --keep-pnp sh -c "echo $i >node_modules/@scope/other/lib/a.js"
				pnpmount run cat node_modules/@scope/other/lib/a.js; done`: "1 2 3",
		} {
			u.wantOutput(project.Dir, script, want)
		}
		if !slices.ContainsFunc(u.warmServers(), func(s warmStatus) bool { return s.PID == server.PID }) {
			t.Error("the server was replaced")
		}

		wantRefusal(t, u.attempt(project.Dir, "mkdir -p node_modules/real; pnpmount run true"), 5, "real install")
		wantRefusal(t, u.attempt(project.Dir, "rm -r node_modules .yarn/cache; pnpmount run true"), 3, "yarn install")
	})
}

func TestARunStraightAfterYarnAddHasThePackage(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	project := testenv.Install(t, "", testenv.Options{Files: map[string]string{"package.json": `{"dependencies": {"semver": "7.7.2"}}`}})
	const has = "pnpmount run test -e node_modules/left-pad"
	u.inProject(project).Output(t, "sh", "-ec", has+" && exit 1; yarn add left-pad@1.3.0; "+has+"; yarn remove left-pad; "+has+" && exit 1; true")
}

func TestKillsOfRunsAndTheirServerLoseNothing(t *testing.T) {
	withWarmRuns(t, func(t *testing.T, u *user, project *testenv.Project) {
		before := sourcesOf(t, project)
		const files = "node_modules/.cache/lines node_modules/zipped/lib/a.js"
		var written []string
		for round := range setting(t, "PNPMOUNT_TEST_KILLS", 12) {
			script := fmt.Sprintf(`mkdir -p node_modules/.cache; for i in $(seq 9999); do for f in %s; do echo " %d-$i" >>$f; done; echo %[2]d-$i; done`, files, round)
			run := u.in(project.Dir).Start(t, "pnpmount", "run", "sh", "-ec", script)
			if round%2 == 0 {
				testenv.Eventually(t, "a first write", func() bool { return strings.Contains(run.Printed(), "-1\n") })
			}
			time.Sleep(rand.N(80 * time.Millisecond))
			// Any of them: the run, its keeper or command, the server or its holder.
			if victims := processesWith("XDG_STATE_HOME=" + u.stateHome); len(victims) > 0 {
				_ = syscall.Kill(victims[rand.N(len(victims))], syscall.SIGKILL)
			}
			time.Sleep(rand.N(20 * time.Millisecond))
			_ = syscall.Kill(-run.PID(), syscall.SIGKILL)
			written = append(written, strings.Fields(run.Wait(t).Stdout)...)
		}
		_ = syscall.Kill(u.startAndFindServer(project.Dir), syscall.SIGKILL)

		for file := range strings.FieldsSeq(files) {
			result := u.in(project.Dir).Run(t, "pnpmount", "run", "cat", file)
			kept := strings.Fields(result.Stdout)
			lost := slices.DeleteFunc(slices.Clone(written), func(line string) bool { return slices.Contains(kept, line) })
			if result.ExitCode != 0 || result.Stderr != "" || len(lost) > 0 {
				t.Errorf("lost %.5q of %d lines: %s", lost, len(written), result)
			}
		}
		// A kill between the making of a mountpoint and its marking leaves an empty folder.
		u.attempt(project.Dir, "rmdir node_modules packages/space/node_modules")
		wantSameSources(t, project, before)
	})
}

func (u *user) startAndFindServer(dir string) int {
	u.t.Helper()
	u.run(dir, "true")
	testenv.Eventually(u.t, "one server", func() bool { return len(u.warmServers()) == 1 })
	return u.warmServer().PID
}

func TestAnotherUserCannotAttach(t *testing.T) {
	t.Parallel()
	needRoot(t)
	owner, other, project := newUser(t), newOrdinaryUser(t), smallProject(t)
	other.own(project.Base)
	testenv.Must(t, os.Chmod(owner.stateHome, 0o755))
	server := owner.startAndFindServer(project.Dir)
	sockets, _ := filepath.Glob(owner.stateHome + "/pnpmount/sockets/*")
	connect := `node -e 'require("net").connect(process.argv[1], () => process.exit()).on("error", e => console.log(e.code))' ` + sockets[0]
	owner.wantOutput("/", connect, "")
	other.wantOutput("/", connect, "EACCES")

	other.wantOutput(project.Dir, "TMPDIR="+other.tempDir()+" XDG_STATE_HOME="+owner.stateHome+" pnpmount run --linger 0 zipped", "ran")
	// With a lease of that run's, the owner's server would have ended.
	if now := owner.warmServer(); now.PID != server {
		t.Errorf("the server %d is now %+v", server, now)
	}
}

func TestManyWorkspacesShareAConnectionInARun(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		packages := []testenv.Package{{Name: "dep"}, {Name: "dep", Version: "2.0.0"}}
		for i := range 40 {
			name := fmt.Sprint("space", i)
			packages = append(packages, testenv.Package{Name: name, Workspace: "all/" + name, Dependencies: map[string]string{"dep": "2.0.0"}})
		}
		project := testenv.Fabricate(t, append(packages, testenv.Package{Name: "root", Workspace: ".", Dependencies: map[string]string{"dep": "1.0.0"}})...)
		u.own(project.Base)
		const count = "pnpmount run sh -c 'cat all/*/node_modules/dep/index.js' | grep -o dep@2 | wc -l; test ! -e all/space39/node_modules; "
		u.wantOutput(project.Dir, "ulimit -n 64; "+count+"mv all/space7 away; mv away all/space7; "+count+"cp -r all copy; rm -r all; mv copy all; "+count, "40 40 40")
	})
}

func TestIdleServersDoNotPileUp(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	for range 10 {
		u.run(testenv.Fabricate(t, testenv.Package{Name: "a"}).Dir, "true")
	}
	if servers := u.warmServers(); len(servers) != 8 {
		t.Errorf("there are %d", len(servers))
	}
}

func TestAMountInPlaceOutlastsAWorkspaceThatARunTidiesAway(t *testing.T) {
	t.Parallel()
	needRoot(t)
	u, project := newUser(t), smallProject(t)
	u.mountInPlace(project.Dir)
	// As a run does that has no copy of the mount in its namespace.
	u.sh(project.Dir, "unshare -m sh -ec 'umount packages/space/node_modules; rm -r packages/space'")
	project.Refabricate(t, testenv.Package{Name: "zipped"}, testenv.Package{Name: "added"})
	u.await(project.Dir, "test -e node_modules/added")
}

func TestTheProjectFlagChoosesTheBinariesToo(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	u.wantOutput(project.Dir, `pnpmount run --project packages/space sh -c 'echo $PATH' | cut -d: -f1`, project.Path("packages/space/node_modules/.bin"))
}

func TestARunPassesOnAVariableThatIsNotUTF8(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	u.wantOutput(project.Dir, `ODD=$(printf 'caf\351') pnpmount run printenv ODD | od -An -tx1`, "63 61 66 e9 0a")
}

func TestSlipsOfTheHandGetTheirCure(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	wantRefusal(t, u.attempt(project.Dir, "pnpmount run ./index.js"), 126, "`pnpmount run node ./index.js`")
	u.wantOutput(project.Dir, "pnpmount run sh -c 'echo edit >node_modules/zipped/lib/a.js'; pnpmount reset zipped@1 >&2; pnpmount run cat node_modules/zipped/lib/a.js", "a")
}
