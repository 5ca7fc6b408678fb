//go:build linux

package integration

import (
	"os"
	"path/filepath"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestCommandsInsideAViewFindTheProject(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Install(t, "monorepo", testenv.Options{})
	u.command.Path = u.inProject(project).Path
	u.endServersAtEnd(project.Dir)
	inset := project.Path("inset")
	u.mountAt(project.Dir, inset)
	for _, legacy := range []string{
		u.mount(project.Dir) + "/apps/legacy",
		inset + "/apps/legacy",
		u.mount(project.Dir, "--workspace=apps/legacy"),
	} {
		wantText(t, u.sh(legacy, "pnpmount resolve react"), "react-npm-17.0.2")
		wantText(t, u.sh(legacy, "pnpmount why react@17 --workspace ."), "in the tree at node_modules/react\n")
		wantText(t, u.attempt(legacy, "pnpmount doctor --json").Stdout, `"project": "`+project.Dir+`"`)
		wantText(t, u.sh(legacy, "pnpmount run yarn exec pwd"), project.Path("apps/legacy"))
		wantText(t, u.sh(legacy, "touch node_modules/.note; pnpmount changes"), "node_modules/.note")
		wantText(t, u.sh(legacy, "pnpmount reset"), "Discarded")
	}
	wantText(t, u.sh(u.mount(project.Dir, "--modules-only")+"/lodash", "pnpmount why ."), "lodash@npm:4.17.21")

	// The export lands in the project, and must not come to hold itself.
	u.wantOutput(inset, "pnpmount export . out --production >&2; ls -A out | grep -c out || true", "0")
}

func TestAViewIsNotOfANewCheckoutAtItsOldPath(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Fabricate(t, testenv.Package{Name: "a"})
	view := u.mount(project.Dir)
	moved := filepath.Join(project.Base, "moved")
	testenv.Must(t, os.Rename(project.Dir, moved))
	testenv.CopyTree(t, moved, project.Dir)
	u.await(view, "cat package.json")
	u.wantFailure(view, "pnpmount reset", "is no longer in "+project.Dir)
}

func TestMountAsAVerb(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Fabricate(t, testenv.Package{Name: "a"})
	u.unmountAtEnd(project.Dir)
	u.sh(project.Dir, "pnpmount mount . --read-only; test -f node_modules/a/index.js; pnpmount unmount .; mkdir mount")
	u.wantFailure(project.Dir, "pnpmount mount .", "was taken for the project")
	u.sh(project.Dir, "pnpmount mount; test -f node_modules/a/index.js")
}
