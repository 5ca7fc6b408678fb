//go:build linux

package integration

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode"

	"pnpmount/internal/dev/testenv"
)

type reportedLocator struct{ Name, Reference string }

type resolveReport struct {
	Request, Issuer, Project, Path string
	Package                        *reportedLocator
	Builtin, Fallback, Native      bool
	Error                          *struct {
		Code, NodeCode, Message, Dependency string
		Package                             *reportedLocator
		Ancestors                           []reportedLocator
	}
}

// reportOf decodes what a command printed with --json, after checking its exit code.
func reportOf[T any](t *testing.T, result testenv.Result, exitCode int) (report T) {
	t.Helper()
	if err := json.Unmarshal([]byte(result.Stdout), &report); err != nil || result.ExitCode != exitCode {
		t.Fatalf("want JSON and the exit code %d (%v): %s", exitCode, err, result)
	}
	return report
}

// runtimeResolves asks a project's own loader.
func runtimeResolves(t *testing.T, project, method, request, issuer string) string {
	t.Helper()
	return testenv.Node(t, project, "-p", `require('./.pnp.cjs')[process.argv[1]](...process.argv.slice(2))`, method, request, issuer)
}

func TestResolvePrintsTheRuntimesPath(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Install(t, "monorepo", testenv.Options{})
	for _, c := range [][2]string{
		{"lodash3", "index.js"},
		{"react-dom/server", "apps/legacy/no/such/file.js"},
		{"@repo/ui", "apps/modern/"},
		{"./index", "apps/modern/"},
		{"./modern", "apps/modern"},
	} {
		request, issuer := c[0], project.Dir+"/"+c[1]
		for method, flag := range map[string]string{"resolveRequest": "--unqualified=false", "resolveToUnqualified": "--unqualified"} {
			result := u.pnpmount("resolve", request, "--from", issuer, flag)
			if want := runtimeResolves(t, project.Dir, method, request, issuer) + "\n"; result.Stdout != want || result.Stderr != "" {
				t.Errorf("want %q: %s", want, result)
			}
		}
	}
	wantText(t, u.pnpmount("resolve", "esbuild", "--project", project.Dir).Stdout, "/node_modules/esbuild/lib/main.js\n")
	wantText(t, u.pnpmount("resolve", "clsx", "--project", project.Path("packages/ui"), "--conditions", "import").Stdout, "/dist/clsx.mjs\n")
	wantText(t, u.in(project.Path("apps/legacy")).Output(t, "pnpmount", "resolve", "react"), "react-npm-17.0.2")
	if result := u.pnpmount("resolve", "node:fs", "--project", project.Dir); result.Stdout != "node:fs\n" {
		t.Error(result)
	}
}

func TestResolveFindsTheProjectOfTheIssuer(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	project := testenv.Install(t, "monorepo", testenv.Options{Settings: map[string]string{"enableGlobalCache": "true"}})
	inProject := u.inProject(project)

	// Nothing above a global cache tells which project is meant.
	react := inProject.Output(t, "pnpmount", "resolve", "react", "--from", "apps/legacy/")
	wantText(t, inProject.Output(t, "pnpmount", "resolve", "loose-envify", "--from", react), "yarn-global/cache/loose-envify-")
	wantText(t, u.pnpmount("resolve", "loose-envify", "--from", react, "--project", project.Dir).Stdout, "yarn-global/cache/loose-envify-")
	lost := u.try("resolve", "loose-envify", "--from", react)
	if wantText(t, lost.Stderr, "--project"); lost.ExitCode != 3 {
		t.Error(lost)
	}

	link := filepath.Join(u.tempDir(), "link")
	testenv.Must(t, os.Symlink(project.Dir, link))
	wantText(t, u.pnpmount("resolve", "react", "--from", link+"/apps/legacy/new/a.js").Stdout, "react-npm-17.0.2")

	for name, content := range map[string]string{"package.json": `{"dependencies": {"ms": "link:./own"}}`, "yarn.lock": "", "own/index.js": ""} {
		testenv.WriteFile(t, project.Path("nested", name), content)
	}
	inNested := u.inProject(project)
	inNested.Dir = project.Path("nested")
	inNested.Output(t, "yarn", "install")
	if got := inProject.Output(t, "pnpmount", "resolve", "ms", "--from", "nested/a.js"); got != project.Path("nested/own/index.js") {
		t.Errorf("from a nested project, ms is %s", got)
	}
	wantText(t, inProject.Output(t, "pnpmount", "resolve", "ms", "--from", "nested/a.js", "--project", "."), "ms-npm-2.1.3")
}

func TestResolveExplains(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Install(t, "monorepo", testenv.Options{})
	entry := func(name string) string {
		return strings.TrimSpace(u.pnpmount("resolve", name, "--project", project.Dir).Stdout)
	}

	borrowed := u.pnpmount("resolve", "lodash", "--from", entry("ghost-user"))
	wantText(t, borrowed.Stderr, "fallback", "ghost-user")
	if borrowed.Stdout != entry("lodash")+"\n" {
		t.Error(borrowed)
	}
	found := reportOf[resolveReport](t, u.try("resolve", "lodash", "--from", entry("ghost-user"), "--json"), 0)
	if found.Path != entry("lodash") || !found.Fallback || *found.Package != (reportedLocator{"lodash", "npm:4.17.21"}) || found.Project != project.Dir || found.Error != nil {
		t.Errorf("the report is %+v", found)
	}

	undeclared := u.try("resolve", "react", "--from", entry("ghost-user"))
	wantText(t, undeclared.Stderr, "UNDECLARED_DEPENDENCY", "ghost-user", `"react"`, "packageExtensions")
	if undeclared.ExitCode != 1 || undeclared.Stdout != "" {
		t.Error(undeclared)
	}
	e := reportOf[resolveReport](t, u.try("resolve", "left-pad", "--from", entry("wants-peer"), "--json"), 1).Error
	if e.Code != "MISSING_PEER_DEPENDENCY" || e.NodeCode != "MODULE_NOT_FOUND" || e.Package.Name != "wants-peer" || e.Dependency != "left-pad" ||
		len(e.Ancestors) != 1 || e.Ancestors[0] != (reportedLocator{"monorepo", "workspace:."}) {
		t.Errorf("the error is %+v", e)
	}
	if result := u.try("resolve"); result.ExitCode != 2 {
		t.Error(result)
	}
}

func TestReportsKeepNamesAsText(t *testing.T) {
	t.Parallel()
	const name = "evil\x1b[2J\u009b\nok"
	u, project := newUser(t), testenv.Fabricate(t, testenv.Package{Name: name, Location: "odd\x1b"}, testenv.Package{Name: "gone\x07", Location: "gone"})
	testenv.Must(t, os.RemoveAll(project.Path("gone")))
	for _, args := range [][]string{{"resolve", name}, {"resolve", "absent", "--from", "odd\x1b/"}, {"why", name}, {"why", "evil"}, {"doctor"}} {
		for _, flag := range []string{"--json=false", "--json"} {
			result := u.in(project.Dir).Run(t, "pnpmount", append(args, flag)...)
			printed := result.Stdout + result.Stderr
			if strings.ContainsFunc(printed, func(c rune) bool { return unicode.IsControl(c) && c != '\n' }) ||
				strings.Contains(printed, "\nok@") || !strings.Contains(printed, `\`) {
				t.Errorf("%q printed %q", result.Args, printed)
			}
		}
	}
}
