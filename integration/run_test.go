//go:build linux

package integration

import (
	"fmt"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// inEachRunMode runs a test as root, as an ordinary user, and where namespaces are denied.
func inEachRunMode(t *testing.T, test func(t *testing.T, u *user, project *testenv.Project)) {
	t.Helper()
	withProject := func(t *testing.T, u *user) {
		project := smallProject(t)
		u.own(project.Base)
		before := sourcesOf(t, project)
		u.unmountAtEnd(project.Dir)
		test(t, u, project)
		testenv.Eventually(t, "the end of every mount", func() bool {
			// The table comes first, since even root cannot see into another user's mount.
			return len(testenv.MountsUnder(t, project.Dir)) == 0 &&
				!fileExists(project.Path("node_modules")) && !fileExists(project.Path("packages/space/node_modules"))
		})
		wantSameSources(t, project, before)
	}
	asEachUser(t, withProject)
	t.Run("denied", func(t *testing.T) {
		t.Parallel()
		u := newOrdinaryUser(t)
		u.command.Env = append(u.command.Env, "PNPMOUNT_DISABLE=namespaces")
		withProject(t, u)
	})
}

// startRun starts a script under run, and waits until it says "ready".
func (u *user) startRun(dir, script string) *testenv.Process {
	u.t.Helper()
	process := u.in(dir).Start(u.t, "pnpmount", "run", "sh", "-c", script)
	testenv.Eventually(u.t, "the command", func() bool { return strings.Contains(process.Printed(), "ready") })
	return process
}

func TestRunPassesEverythingThrough(t *testing.T) {
	t.Parallel()
	inEachRunMode(t, func(t *testing.T, u *user, project *testenv.Project) {
		u.wantOutput(project.Dir, "pnpmount run zipped --flag; test ! -e node_modules", "ran")
		u.wantOutput(project.Dir, "echo in | pnpmount run -- sh -c 'cat; cat <&3; umask' 3<packages/space/lib/a.js", "in a"+u.sh("/", "umask"))
		const identity = "id -u; id -g; grep CapEff /proc/self/status"
		u.wantOutput(project.Dir, "pnpmount run sh -c '"+identity+"'", strings.Join(strings.Fields(u.sh("/", identity)), " "))
		u.wantOutput(project.Path("packages/space/lib"), `pnpmount run sh -c 'echo $PATH' | cut -d: -f1-2`,
			project.Path("packages/space/node_modules/.bin")+":"+project.Path("node_modules/.bin"))
		u.wantOutput(project.Dir, "pnpmount run pnpmount run zipped", "ran")
		for code, command := range map[int][]string{42: {"sh", "-c", "exit 42"}, 143: {"sh", "-c", "kill $$"}, 126: {"./yarn.lock"}, 127: {"no-such-tool"}} {
			wantRefusal(t, u.in(project.Dir).Run(t, "pnpmount", append([]string{"run"}, command...)...), code)
		}

		for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
			process := u.startRun(project.Dir, "trap 'zipped; exit 7' INT TERM; echo ready; while sleep 0.05; do :; done")
			process.Signal(t, signal)
			if result := process.Wait(t); result.ExitCode != 7 || result.Stdout != "ready\nran\n" {
				t.Errorf("after %v: %s", signal, result)
			}
		}
		process := u.startRun(project.Dir, "echo ready; exec sleep 100")
		process.Signal(t, syscall.SIGKILL)
		process.Wait(t)
	})
}

func TestRunGivesCtrlCOnce(t *testing.T) {
	t.Parallel()
	inEachRunMode(t, func(t *testing.T, u *user, project *testenv.Project) {
		scratch := u.tempDir()
		testenv.WriteFile(t, scratch+"/count.js", `
			let count = 0;
			process.on('SIGINT', () => ++count === 1 && setTimeout(() => {
				console.log('tty', process.stdin.isTTY, 'interrupts', count, require('fs').readFileSync('node_modules/zipped/lib/a.js', 'utf8'));
				process.exit();
			}, 500));
			require('fs').writeFileSync(__dirname + '/ready', '');
			setInterval(() => {}, 1000);`)
		output := u.sh(project.Dir, `{ until [ -e `+scratch+`/ready ]; do sleep 0.05; done; printf '\003'; sleep 2; } |
			NO_COLOR=1 script -qec "exec pnpmount run node `+scratch+`/count.js" /dev/null`)
		wantText(t, output, "tty true interrupts 1 a")
	})
}

func TestRunsDoNotTakeEachOthersMounts(t *testing.T) {
	t.Parallel()
	inEachRunMode(t, func(t *testing.T, u *user, project *testenv.Project) {
		gate := u.tempDir() + "/go"
		first := u.startRun(project.Dir, "echo ready; exec sleep 100")
		second := u.startRun(project.Dir, "echo ready; until [ -e "+gate+" ]; do sleep 0.05; done; cat node_modules/.cache/n node_modules/zipped/lib/a.js")
		u.sh(project.Dir, "for i in 1 2 3 4; do pnpmount run sh -c 'mkdir -p node_modules/.cache; echo x >>node_modules/.cache/n' & done; wait")
		first.Signal(t, syscall.SIGTERM)
		first.Wait(t)
		u.sh("/", "touch "+gate)
		if result := second.Wait(t); result.Stdout != "ready\nx\nx\nx\nx\na" {
			t.Error(result)
		}
	})
}

func TestRunIsPrivateAndOutlastsWhatHappensOutside(t *testing.T) {
	t.Parallel()
	for _, yarn := range testenv.Yarns {
		t.Run(yarn, func(t *testing.T) {
			t.Parallel()
			u, project := newUser(t), testenv.Install(t, "monorepo", testenv.Options{Yarn: yarn})
			gate := u.tempDir() + "/go"
			u.mountInPlace(project.Dir)
			process := u.startRun(project.Dir, "echo ready; until [ -e "+gate+" -a -e node_modules/left-pad ]; do sleep 0.05; done; node apps/legacy/index.js")
			u.inProject(project).Output(t, "yarn", "install")
			u.unmount(project.Dir)
			u.wantOutput(project.Dir, "ls node_modules", "")
			u.inProject(project).Output(t, "yarn", "add", "left-pad@1.3.0")
			u.sh("/", "touch "+gate)
			wantText(t, process.Wait(t).Stdout, "legacy ok")
			u.sh(project.Dir, "test ! -e node_modules -a ! -e apps/legacy/node_modules")
		})
	}
}

func TestRunAsAPackageScriptLeavesPnP(t *testing.T) {
	t.Parallel()
	for _, yarn := range testenv.Yarns {
		t.Run(yarn, func(t *testing.T) {
			t.Parallel()
			u := newUser(t)
			project := testenv.Install(t, "", testenv.Options{Yarn: yarn, Folder: "my project", Files: map[string]string{
				"package.json": `{"type": "module", "scripts": {"where": "pnpmount run sh where.sh"}, "dependencies": {"semver": "7.7.2"}}`,
				"where.sh":     `command -v semver; node -p '[process.versions.pnp, process.env.NODE_OPTIONS, require.resolve("semver")].join()'`,
			}})
			command := u.inProject(project)
			command.Env = append(command.Env, "NODE_OPTIONS=--no-warnings")
			want := project.Path("node_modules/.bin/semver") + "\n,--no-warnings," + project.Path("node_modules/semver/index.js")
			if got := command.Output(t, "yarn", "where"); got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}

func TestRunFallsBackWhereTheKernelRefuses(t *testing.T) {
	t.Parallel()
	needRoot(t)
	u, project := newOrdinaryUser(t), smallProject(t)
	u.own(project.Base)
	u.command.User = nil
	// The kernel gives no user namespace to a process in a chroot.
	script := `mount --rbind / "$1"; chroot --userspec 65534:65534 "$1" sh -ec 'if unshare -U true; then exit 1; fi; cd "$0"; pnpmount run zipped; test ! -e node_modules' "$0"`
	wantText(t, u.command.Output(t, "unshare", "-m", "sh", "-ec", script, project.Dir, testenv.TempDir(t)), "ran")
}

func TestRunStopsWithItsCommand(t *testing.T) {
	t.Parallel()
	inEachRunMode(t, func(t *testing.T, u *user, project *testenv.Project) {
		wantStopsAlong(t, u.in(project.Dir), "pnpmount")
	})
}

// wantStopsAlong takes the words that start pnpmount.
func wantStopsAlong(t *testing.T, in testenv.Command, program string, args ...string) {
	t.Helper()
	const script = `trap 'echo heard' USR1; trap 'exit 7' TERM; echo $$; kill -TSTP $$; echo first; kill -STOP $$; while sleep 0.05; do :; done`
	process := in.Start(t, program, append(args, "run", "sh", "-c", script)...)
	awaitStop := func(printed string) {
		t.Helper()
		testenv.Eventually(t, "it stops", func() bool { return strings.Contains(process.Printed(), printed) && isStopped(t, process.PID()) })
	}
	awaitStop("\n")
	command, err := strconv.Atoi(strings.TrimSpace(process.Printed()))
	testenv.Must(t, err)
	process.Signal(t, syscall.SIGCONT)
	awaitStop("first")
	testenv.Must(t, syscall.Kill(command, syscall.SIGCONT))
	process.Signal(t, syscall.SIGUSR1)
	testenv.Eventually(t, "it goes on with its command", func() bool { return strings.Contains(process.Printed(), "heard") })
	process.Signal(t, syscall.SIGTSTP)
	testenv.Eventually(t, "both stop", func() bool { return isStopped(t, command) && isStopped(t, process.PID()) })
	testenv.Must(t, syscall.Kill(-process.PID(), syscall.SIGCONT))
	process.Signal(t, syscall.SIGTERM)
	if result := process.Wait(t); result.ExitCode != 7 {
		t.Error(result)
	}
}

func isStopped(t *testing.T, pid int) bool {
	t.Helper()
	return strings.Contains(testenv.ReadFile(t, fmt.Sprintf("/proc/%d/status", pid)), "State:\tT")
}

func TestRunFindsBinariesBelowAColon(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	u.wantOutput(project.Base, "mv "+project.Dir+" a:b; cd a:b; pnpmount run zipped; pnpmount run --keep-pnp zipped", "ran ran")
}

func TestRootsFilesAreRootsWithoutANamespace(t *testing.T) {
	t.Parallel()
	u, project := newOrdinaryUser(t), smallProject(t)
	u.own(project.Base)
	u.unmountAtEnd(project.Dir)
	u.wantOutput(project.Dir, "pnpmount run stat -c %u /etc/passwd; pnpmount run --no-namespace sh -c 'stat -c %u /etc/passwd; zipped'", "65534 0 ran")
}
