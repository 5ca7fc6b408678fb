//go:build linux

package integration

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

const recipesPage = "docs/recipes.md"

// installPassingTypeScript installs TypeScript's sample without the mistake that it holds on purpose.
func installPassingTypeScript(t *testing.T) *testenv.Project {
	t.Helper()
	project := testenv.Install(t, "tools/typescript", testenv.Options{})
	source := project.Path("index.ts")
	testenv.WriteFile(t, source, strings.Replace(testenv.ReadFile(t, source), "<string>", "<number>", 1))
	return project
}

func TestRecipesForAScriptAndForCI(t *testing.T) {
	t.Parallel()
	u, project := newCustomer(t), installPassingTypeScript(t)
	yarn := addTarballs(u, project, releaseDir(t), releaseVersion)
	yarn.Env = append(yarn.Env, "PNPMOUNT_LINGER=0")
	const merge = `fs.writeFileSync("package.json", JSON.stringify({...require("./package.json"), ...JSON.parse(process.argv[1])}))`
	yarn.Output(t, "node", "-e", merge, codeUnder(t, recipesPage, "A package.json script", "json"))
	yarn.Output(t, "sh", "-ec", codeUnder(t, recipesPage, "A package.json script", "sh"))

	// The clone has the cache, which stands for the network.
	yarn.Output(t, "sh", "-ec", `yarn install; printf '.pnp.*\n.yarn/unplugged\n.yarn/install-state.gz\n' >.gitignore
		git init -q; git add -A; git -c user.name=t -c user.email=t@example.com commit -qm all; git clone -q . ../job`)
	yarn.Dir, yarn.Env = filepath.Join(project.Base, "job"), append(yarn.Env, "CI=true")
	steps := regexp.MustCompile(`- run: (yarn .*)`).FindAllStringSubmatch(codeUnder(t, recipesPage, "CI", "yaml"), -1)
	if len(steps) < 2 {
		t.Fatalf("the job's steps are %q", steps)
	}
	for _, step := range steps {
		yarn.Output(t, "sh", "-ec", step[1])
	}
	testenv.WriteFile(t, yarn.Dir+"/index.ts", "import { of } from 'rxjs';\nexport const wrong: string = of(1);\n")
	if result := yarn.Run(t, "sh", "-ec", steps[len(steps)-1][1]); result.ExitCode == 0 || !strings.Contains(result.Stdout, "Observable<number>") {
		t.Errorf("the job must fail for a wrong use of a dependency: %s", result)
	}
}

func TestRecipesForAMonorepo(t *testing.T) {
	t.Parallel()
	u, project := newToolUser(t, "runners"), testenv.Install(t, "runners", testenv.Options{})
	command := u.inProject(project)
	command.Env = append(command.Env, "PNPMOUNT_LINGER=0", "NX_DAEMON=false", "NX_NO_CLOUD=true", "NX_DEFAULT_OUTPUT_STYLE=stream",
		"TURBO_TELEMETRY_DISABLED=1", "TURBO_NO_UPDATE_NOTIFIER=1", "DO_NOT_TRACK=1")
	const app, lib = "app has ms 2.1.2 and node_modules/semver", "lib has ms 2.1.3 and node_modules/semver"
	for line := range strings.Lines(codeUnder(t, recipesPage, "A task runner", "sh")) {
		wantText(t, command.Output(t, "sh", "-ec", line), app, lib)
	}
	wantText(t, command.Output(t, "sh", "-ec", codeUnder(t, recipesPage, "One app of a monorepo", "sh")), app)
}

func TestRecipeForAnEditor(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), installPassingTypeScript(t)
	// An editor brings its own servers, which lie outside the project.
	classic := u.mount(testenv.Install(t, "webapp", testenv.Options{}).Dir) + "/node_modules/typescript/lib/tsserver.js"
	native := u.mount(installPassingTypeScript(t).Dir) + "/node_modules/.bin/tsc"
	wantDefinition := func(isFound bool) {
		t.Helper()
		for protocol, server := range map[string][]string{
			"tsserver": {"node", classic, "--disableAutomaticTypingAcquisition"},
			"lsp":      {native, "--lsp", "--stdio"},
		} {
			ask := []string{testenv.Checkout(t, "integration/testdata/definition.cjs"), protocol, project.Path("index.ts"), "Observable"}
			files := u.in(project.Dir).Output(t, "node", append(ask, server...)...)
			if found := strings.HasPrefix(files, project.Path("node_modules/rxjs")); found != isFound {
				t.Errorf("%s goes to %q", protocol, files)
			} else if found {
				file, _, _ := strings.Cut(files, "\n")
				wantText(t, testenv.ReadFile(t, file), "class Observable<T>")
			}
		}
	}
	wantDefinition(false)
	u.unmountAtEnd(project.Dir)
	u.sh(project.Dir, codeUnder(t, recipesPage, "An editor with no Yarn SDK", "sh"))
	wantDefinition(true)
}
