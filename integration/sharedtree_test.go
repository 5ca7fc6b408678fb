//go:build linux

package integration

import (
	"fmt"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// onEachSharedTree runs a test wherever a run's tree is in place for everyone: on the disk, and without namespaces.
func onEachSharedTree(t *testing.T, test func(t *testing.T, settle func(*user) *user)) {
	t.Helper()
	t.Parallel()
	onEachBackend(t, func(t *testing.T, settle func(*user) *user) {
		test(t, func(u *user) *user {
			u.command.Env = append(u.command.Env, "PNPMOUNT_DISABLE=namespaces")
			return settle(u)
		})
	})
}

func TestUnmountLeavesARunItsSharedTree(t *testing.T) {
	onEachSharedTree(t, func(t *testing.T, settle func(*user) *user) {
		u, project := settle(newUser(t)), smallProject(t)
		u.endServersAtEnd(project.Dir)
		for _, isMountedFirst := range []bool{false, true} {
			if isMountedFirst {
				u.pnpmount(project.Dir)
			}
			gate := u.tempDir() + "/go"
			run := u.startRun(project.Dir, "echo ready; until [ -e "+gate+" ]; do sleep 0.05; done; zipped")
			name := fmt.Sprintf("sh (pid %d)", run.PID())
			wantText(t, u.pnpmount("status").Stdout, name)
			wantRefusal(t, u.try("unmount", project.Dir), 6, name, "--lazy")
			if !isMountedFirst {
				wantRefusal(t, u.try(project.Dir), 5, name, "once that has ended")
			}
			testenv.WriteFile(t, gate, "")
			wantText(t, run.Wait(t).Stdout, "ran")
		}
		wantText(t, u.pnpmount("unmount", project.Dir).Stdout, "Unmounted")
	})
}

func TestARunWithItsOwnMountDoesNotHoldTheOneInPlace(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	u.endServersAtEnd(project.Dir)
	u.pnpmount(project.Dir)
	gate := u.tempDir() + "/go"
	// Like a native addon, the copy is mapped under a path that the mount in place has too.
	run := u.startRun(project.Dir, `cp /bin/sh node_modules/sh; cd node_modules
		exec ./sh -c 'echo ready; until [ -e `+gate+` ]; do sleep 0.05; done; zipped'`)
	wantText(t, u.pnpmount("unmount", project.Dir).Stdout, "Unmounted")
	testenv.WriteFile(t, gate, "")
	wantText(t, run.Wait(t).Stdout, "ran")
}

func TestARunOnTheRootsTreeTellsOfItsOwnSecondCopy(t *testing.T) {
	onEachSharedTree(t, func(t *testing.T, settle func(*user) *user) {
		u, project := installApps(t)
		settle(u).endServersAtEnd(project.Dir)
		u.pnpmount(project.Dir)
		app := project.Path("apps", "dashboard")
		said := u.attempt(app, "pnpmount run true").Stderr
		if strings.Count(said, "@sample/ui has a second copy") != 1 || strings.Contains(said, "site") || strings.Contains(said, "start `pnpmount run`") {
			t.Errorf("want one warning for the dashboard, with a cure that works there: %s", said)
		}
		if said := u.attempt(project.Path("packages", "ui"), "pnpmount run true").Stderr; said != "" {
			t.Errorf("the library gets no copy, but is told: %s", said)
		}

		u.pnpmount("unmount", project.Dir)
		flags := ""
		if cure := "--workspace dashboard --keep-paths"; strings.Contains(said, cure) {
			flags = cure
		} else {
			wantText(t, said, "pnpmount unmount")
		}
		u.wantOutput(app, "pnpmount run "+flags+` node -p 'require.resolve("@sample/ui")' 2>&1`, project.Path("packages", "ui", "index.ts"))
	})
}
