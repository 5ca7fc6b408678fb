//go:build linux

package integration

import (
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestAnInstallThatWasForgottenIsWarnedOf(t *testing.T) {
	t.Parallel()
	const warning = "the last install is out of date"
	onEachBackend(t, func(t *testing.T, settle func(*user) *user) {
		w := newWorkshop(t, testenv.Yarn4)
		settle(w.user)
		w.endServersAtEnd(w.Dir)
		wantWarnings := func(want int, script string) {
			t.Helper()
			result := w.attempt(w.Dir, script)
			if result.ExitCode != 0 || strings.Count(result.Stderr, warning) != want {
				t.Errorf("want %d warnings: %s", want, result)
			}
		}
		const runAndExport = "pnpmount run true; pnpmount export . - >/dev/null"
		wantWarnings(0, "yarn install; "+runAndExport)
		// This makes package.json younger than the manifest, and changes no dependency.
		wantWarnings(0, `sed -i 's/"list"/"show"/' package.json; `+runAndExport)
		wantWarnings(2, "git checkout -q package.json; git checkout -q published; "+runAndExport)
		wantText(t, w.attempt(w.Dir, "pnpmount run true").Stderr, "asks for fork@file:./vendor/fork-1.tgz", "run `yarn install`")
		wantWarnings(0, "yarn install; "+runAndExport)
	})
}

func TestExportingAWorkspaceOutsideTheFocusIsWarnedOf(t *testing.T) {
	t.Parallel()
	u, project := installApps(t)
	u.inProject(project).Output(t, "yarn", "workspaces", "focus", "@sample/ui")
	const warning = "the install has no dependencies for"
	export := func(workspace string) string {
		return u.attempt(project.Dir, "pnpmount export --production --workspace "+workspace+" . - >/dev/null").Stderr
	}
	wantText(t, export("dashboard"), warning+" dashboard")
	if said := export("@sample/ui"); strings.Contains(said, warning) {
		t.Errorf("the workspace in focus is warned of: %s", said)
	}
}
