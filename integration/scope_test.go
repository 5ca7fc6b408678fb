//go:build linux

package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

var layoutNames = []string{"hoisted", "isolated", "npm"}

// export exports a project to a new folder, and returns its path.
func (u *user) export(project string, flags ...string) string {
	u.t.Helper()
	dest := filepath.Join(u.tempDir(), "export")
	u.pnpmount(append([]string{"export", project, dest}, flags...)...)
	return dest
}

func scopeFlags(layout string, scope testenv.Scope) []string {
	flags := []string{"--layout", layout}
	if scope.Workspace != "" {
		flags = append(flags, "--workspace", scope.Workspace)
	}
	if scope.KeepPaths {
		flags = append(flags, "--keep-paths")
	}
	if scope.Production {
		flags = append(flags, "--production")
	}
	return flags
}

func TestEachLayoutAndScopeOfMonorepo(t *testing.T) {
	t.Parallel()
	scopes := []testenv.Scope{
		{},
		{Production: true},
		{Workspace: "apps/legacy"},
		{Workspace: "apps/legacy", Production: true},
		{Workspace: "apps/modern", KeepPaths: true},
		{Workspace: "apps/legacy", KeepPaths: true, Production: true},
	}
	for _, layout := range layoutNames {
		for _, scope := range scopes {
			scope.AllowCopies = layout == "npm"
			flags := scopeFlags(layout, scope)
			t.Run(strings.Join(flags, " "), func(t *testing.T) {
				t.Parallel()
				u := newUser(t)
				project := testenv.Install(t, "monorepo", testenv.Options{})
				view, export := u.mount(project.Dir, flags...), u.export(project.Dir, flags...)
				for _, tree := range []string{view, export} {
					testenv.CheckView(t, project.Dir, tree, scope)
					// Only devDependencies ask for is-number 7, and only the root for lodash.
					wantPackage(u, tree, "is-number", "7.0.0", !scope.Production)
					wantPackage(u, tree, "lodash", "4.17.21", scope.Workspace == "" || scope.KeepPaths)
				}
				mounted, exported := testenv.TakeSnapshot(t, view, ".yarn"), testenv.TakeSnapshot(t, export, ".yarn")
				if changes := mounted.Changes(exported); len(changes) > 0 {
					t.Errorf("the export is not what the mount serves: %q", changes)
				}
			})
		}
	}
}

// wantPackage checks whether a version of a package is anywhere in a tree.
func wantPackage(u *user, tree, name, version string, want bool) {
	u.t.Helper()
	found := u.sh(tree, fmt.Sprintf(`find . -path '*/%s/package.json' -exec grep -q '"version": "%s"' {} ';' -print`, name, version))
	if (found != "") != want {
		u.t.Errorf("%s@%s in %s: want present = %v, found %q", name, version, tree, want, found)
	}
}

func TestEachLayoutOfWebapp(t *testing.T) {
	t.Parallel()
	trees := map[string]func(*user, string, ...string) string{
		"hoisted export":  (*user).export,
		"isolated export": (*user).export,
		"npm mount":       (*user).mount,
		"isolated mount":  (*user).mount,
	}
	for name, makeTree := range trees {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			project := testenv.Install(t, "webapp", testenv.Options{})
			tree := makeTree(newUser(t), project.Dir, "--layout", strings.Fields(name)[0])
			testenv.Node(t, tree, "boot.cjs")
			testenv.CheckView(t, project.Dir, tree, testenv.Scope{AllowCopies: name == "npm mount"})
		})
	}
}

func TestIsolatedLayoutRefusesUndeclaredImports(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	project := testenv.Install(t, "monorepo", testenv.Options{})
	// React DOM depends on scheduler, and no workspace does.
	const script = `require("./apps/modern"); require("scheduler")`
	for _, layout := range layoutNames {
		result := u.in(project.Dir).Run(t, "pnpmount", "run", "--layout", layout, "--", "node", "-e", script)
		wantText(t, result.Stdout, "modern ok")
		if refused := strings.Contains(result.Stderr, "Cannot find module 'scheduler'"); refused != (layout == "isolated") {
			t.Errorf("%s: %s", layout, result)
		}
	}
}

func TestExportedWorkspaceStandsAlone(t *testing.T) {
	t.Parallel()
	for _, layout := range layoutNames {
		for _, name := range []string{"folder", "app.tar", "app.tar.gz", "app.tar.zst"} {
			t.Run(layout+"/"+name, func(t *testing.T) {
				t.Parallel()
				u := newUser(t)
				project := testenv.Install(t, "monorepo", testenv.Options{})
				dest, elsewhere := filepath.Join(u.tempDir(), name), u.tempDir()
				u.pnpmount("export", "--layout", layout, "--workspace", "@repo/modern", "--production", project.Dir, dest)
				testenv.Must(t, os.RemoveAll(project.Base))
				if name == "folder" {
					u.command.Output(t, "mv", "-T", dest, elsewhere)
				} else {
					u.command.Output(t, "tar", "-xf", dest, "-C", elsewhere)
				}
				if got := testenv.Node(t, elsewhere, "index.js"); got != "modern ok" {
					t.Errorf("index.js printed %q", got)
				}
			})
		}
	}
}

func TestToolsAsWorkspaces(t *testing.T) {
	t.Parallel()
	for _, tool := range []string{"hugo", "react-native"} {
		t.Run(tool+"/view", func(t *testing.T) {
			t.Parallel()
			u, project := newToolUser(t, tool), installAsWorkspace(t, tool)
			withBinaries(u, u.mount(project.Dir, "--workspace", "apps/"+tool), "./check")
		})
		t.Run(tool+"/run", func(t *testing.T) {
			t.Parallel()
			u, project := newToolUser(t, tool), installAsWorkspace(t, tool)
			u.in(project.Path("apps", tool)).Output(t, "pnpmount", "run", "--workspace", tool+"-sample", "--", "./check")
		})
	}
}

// installAsWorkspace installs a tool's sample in a monorepo whose root wants another React.
func installAsWorkspace(t *testing.T, tool string) *testenv.Project {
	t.Helper()
	return testenv.Install(t, "", testenv.Options{
		Files: map[string]string{
			"package.json":            `{"name": "root", "workspaces": ["apps/*"], "dependencies": {"react": "17.0.2"}}`,
			"apps/other/package.json": `{"name": "other", "dependencies": {"react": "17.0.2", "react-dom": "17.0.2"}}`,
		},
		Prepare: func(dir string) {
			workspace := filepath.Join(dir, "apps", tool)
			testenv.CopyTree(t, testenv.Sample(t, "tools/"+tool), workspace)
			for _, name := range []string{"yarn.lock", ".yarnrc.yml"} {
				testenv.Must(t, os.Rename(filepath.Join(workspace, name), filepath.Join(dir, name)))
			}
		},
	})
}
