//go:build linux

package integration

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// npmLauncher lays out the two npm packages without building a release, and returns the launcher's path.
func npmLauncher(t *testing.T) string {
	t.Helper()
	modules := filepath.Join(testenv.TempDir(t), "node_modules")
	platform := filepath.Join(modules, "pnpmount-linux-"+testenv.NpmArch())
	testenv.Command{}.Output(t, "sh", "-ec", `mkdir -p "$1"; cp "$0" "$1"`, binary(t), platform)
	testenv.CopyTree(t, testenv.Checkout(t, "packaging", "npm", "launcher"), filepath.Join(modules, "pnpmount"))
	return filepath.Join(modules, "pnpmount", "pnpmount.cjs")
}

func TestTheNpmLauncherIsTransparent(t *testing.T) {
	t.Parallel()
	// A recent Node can replace itself with the binary.
	for name, path := range map[string][]string{"any Node": nil, "a recent Node": {testenv.RecentNodeDir(t)}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u, project, launcher := newUser(t), smallProject(t), npmLauncher(t)
			u.command.Path = append(u.command.Path, path...)
			in := u.in(project.Dir)
			const useDescriptors = ` run sh -c 'cat <&3; cat <&9; echo out >&5; ls /proc/self/fd | xargs' 3<&0 5>&1 9<packages/space/lib/a.js`
			direct := u.sh(project.Dir, "echo piped | pnpmount"+useDescriptors)
			wantText(t, direct, "piped\naout\n")
			u.wantOutput(project.Dir, "echo piped | node "+launcher+useDescriptors, strings.Join(strings.Fields(direct), " "))
			const fork = `const child = child_process.fork(process.argv[1], ["run", "node", "-e", "process.once('message', (m) => process.send(m + 1))"], {execArgv: []});
				child.on("message", console.log).send(1)`
			wantText(t, in.Output(t, "node", "-e", fork, launcher), "2")

			for _, signal := range []syscall.Signal{syscall.SIGUSR1, syscall.SIGUSR2, syscall.SIGALRM} {
				process := in.Start(t, "node", launcher, "run", "sh", "-c", "trap 'exit 7' USR1 USR2 ALRM; echo ready; while sleep 0.05; do :; done")
				testenv.Eventually(t, "the command", func() bool { return strings.Contains(process.Printed(), "ready") })
				process.Signal(t, signal)
				if result := process.Wait(t); result.ExitCode != 7 {
					t.Errorf("after %v: %s", signal, result)
				}
			}
			wantStopsAlong(t, in, "node", launcher)
		})
	}
}
