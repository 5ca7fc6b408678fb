package doctor

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func examine(dir string) *Report {
	var r Report
	r.CheckProject(dir, func(int, int) {})
	return &r
}

func wantHealthy(t *testing.T, dir string) {
	t.Helper()
	// The samples have second copies of workspaces on purpose.
	isFault := func(f Finding) bool { return f.Status != OK && f.Check != "copies" }
	if r := examine(dir); slices.ContainsFunc(r.Findings, isFault) {
		t.Errorf("a healthy project gives:\n%s", r.Text())
	}
}

func wantFinding(t *testing.T, r *Report, status Status, check, says string) {
	t.Helper()
	matches := func(f Finding) bool {
		return f.Status == status && f.Check == check && strings.Contains(f.Message, says)
	}
	if !slices.ContainsFunc(r.Findings, matches) || (r.Problems > 0) != (status == Problem) {
		t.Errorf("want a %s of %s that says %q in:\n%s", status, check, says, r.Text())
	}
}

func replace(t *testing.T, file, old, replacement string) {
	t.Helper()
	content := testenv.ReadFile(t, file)
	if !strings.Contains(content, old) {
		t.Fatalf("%s has no %q", file, old)
	}
	testenv.WriteFile(t, file, strings.Replace(content, old, replacement, 1))
}

func only(t *testing.T, pattern string) string {
	t.Helper()
	matches, err := filepath.Glob(pattern)
	if err != nil || len(matches) != 1 {
		t.Fatalf("%s matches %v, %v", pattern, matches, err)
	}
	return matches[0]
}

func TestFreshInstallsAreHealthy(t *testing.T) {
	testenv.Slow(t)
	for _, yarn := range testenv.Yarns {
		wantHealthy(t, testenv.Install(t, "monorepo", testenv.Options{Yarn: yarn}).Dir)
	}
	wantHealthy(t, testenv.Install(t, "webapp", testenv.Options{}).Dir)
}

func TestUnusualDeclarationsAreHealthy(t *testing.T) {
	for _, yarn := range testenv.Yarns {
		wantHealthy(t, testenv.Install(t, "", testenv.Options{
			Yarn:     yarn,
			Settings: map[string]string{"packageExtensions": `{"debug@*": {dependencies: {is-number: "7.0.0"}}}`},
			Files: map[string]string{
				"package.json": `{"workspaces": ["w/**", "!w/no"], "dependencies": {"debug": "2.6.9", "resolve": "1.22.10", "both": "workspace:^1.0.0"},
					"optionalDependencies": {"is-odd": "3.0.1"}, "resolutions": {"ms": "2.1.3", "is-odd/is-number": "7.0.0", "unused": "1.0.0"}}`,
				"w/no/package.json": "{}",
				"w/deep/both/package.json": `{"name": "both", "version": "1.0.0", "dependencies": {"ms": "2.0.0", "is-number": "6.0.0"},
					"devDependencies": {"is-number": "7.0.0", "debug": "4.4.1"}, "peerDependencies": {"debug": "*"},
					"peerDependenciesMeta": {"implied": {"optional": true}}}`,
			},
		}).Dir)
	}
}

// None of these is in yarn.lock as package.json spells it.
func TestRangesThatYarnRespellsAreHealthy(t *testing.T) {
	for _, yarn := range testenv.Yarns {
		wantHealthy(t, testenv.Install(t, "", testenv.Options{
			Yarn: yarn,
			Files: map[string]string{
				"package.json": `{"workspaces": ["w"], "dependencies": {"w": "*", "packed": "./packed.tgz", "folder": "./package", "is-number": "latest", "debug": "2.6.9"},
					"resolutions": {"ms": "2.1.3", "debug/ms": "2.1.2"}}`,
				"w/package.json":       `{"name": "w", "version": "1.0.0"}`,
				"package/package.json": `{"name": "packed", "version": "1.0.0"}`,
			},
			Prepare: func(dir string) { testenv.Command{Dir: dir}.Output(t, "tar", "-czf", "packed.tgz", "package") },
		}).Dir)
	}
}

func TestAnIgnoreFileThatStopsAnExport(t *testing.T) {
	project := testenv.Fabricate(t, testenv.Package{Name: "a"})
	testenv.WriteFile(t, project.Path(".dockerignore"), "node_modules\n[\n")
	wantFinding(t, examine(project.Dir), Warning, "export", ".dockerignore: line 2")
}

func TestOnlyContentCounts(t *testing.T) {
	project := testenv.Install(t, "monorepo", testenv.Options{})
	replace(t, project.Path("package.json"), `"private"`, `"scripts": {"a": "b"}, "private"`)
	for _, name := range []string{"package.json", "yarn.lock", ".pnp.cjs"} {
		testenv.WriteFile(t, project.Path(name), "\ufeff"+strings.ReplaceAll(testenv.ReadFile(t, project.Path(name)), "\n", "\r\n"))
	}
	wantHealthy(t, project.Dir)
}

func TestEditsSinceTheInstall(t *testing.T) {
	for _, c := range []struct{ file, old, replacement, says string }{
		{"package.json", `"lodash":`, `"left-pad": "1.3.0", "lodash":`, "asks for left-pad, which yarn.lock lacks"},
		{"package.json", `"ms": "2.1.3",`, "", "no longer asks for ms"},
		{"package.json", `"private"`, `"resolutions": {"ms": "2.1.2"}, "private"`, "resolves ms to 2.1.2"},
		{"package.json", `"apps/*"`, `"apps/*", "**/has-*"`, "vendor/has-bin is a workspace that the last install did not have"},
		{"package.json", `"apps/*"`, `"apps/mod*"`, "apps/legacy was installed as a workspace"},
		{"package.json", `"apps/*"`, `"{apps,none}/*", "!apps/modern"`, "apps/modern was installed as a workspace"},
		{"package.json", `"private"`, `"resolutions": {"react/loose-envify": "1.3.0"}, "private"`, "resolves loose-envify to 1.3.0"},
		{"package.json", "{", "{\n<<<<<<< HEAD", "package.json: line 2: merge conflict markers"},
		{"apps/legacy/package.json", `"react": "17.0.2"`, `"react": "^18"`, "react@^18, but the last install was for 17.0.2"},
		{"packages/ui/package.json", `"react"`, `"preact"`, "peerDependencies"},
		{"packages/ui/package.json", "@repo/ui", "@repo/gui", "still calls it @repo/ui"},
		{"yarn.lock", `resolution: "clsx@npm:2.1.1"`, `resolution: "clsx@npm:2.1.2"`, "the install has clsx@npm:2.1.1, which yarn.lock lacks"},
		{"yarn.lock", `ms: "npm:2.0.0"`, `ms: "npm:2.1.3"`, "ms@npm:2.1.3, but the install gives it ms@npm:2.0.0"},
		{"yarn.lock", "__metadata", "<<<<<<< HEAD\n__metadata", "merge conflict markers"},
	} {
		t.Run(c.says, func(t *testing.T) {
			project := testenv.Install(t, "monorepo", testenv.Options{})
			replace(t, project.Path(c.file), c.old, c.replacement)
			wantFinding(t, examine(project.Dir), Problem, "freshness", c.says)
		})
	}
}

func TestARemovedResolution(t *testing.T) {
	const patch = "diff --git a/new.js b/new.js\nnew file mode 100644\n--- /dev/null\n+++ b/new.js\n@@ -0,0 +1 @@\n+// new\n"
	for _, yarn := range testenv.Yarns {
		const resolutions = `"ms": "2.1.3", "is-number": "patch:is-number@npm:6.0.0#./new.patch"`
		project := testenv.Install(t, "", testenv.Options{Yarn: yarn, Files: map[string]string{
			"package.json": `{"dependencies": {"debug": "2.6.9", "is-number": "6.0.0"}, "resolutions": {` + resolutions + `}}`,
			"new.patch":    patch,
		}})
		wantHealthy(t, project.Dir)
		replace(t, project.Path("package.json"), `"resolutions"`, `"former"`)
		report := examine(project.Dir)
		wantFinding(t, report, Problem, "freshness", "asks for ms@2.0.0 and has ms@npm:2.1.3")
		wantFinding(t, report, Problem, "freshness", "asks for is-number@6.0.0 and has is-number@patch:")
	}
}

func TestGlobsThatMeanTheSameAreHealthy(t *testing.T) {
	for _, glob := range []string{"./apps/*/", "apps/{legacy,modern}", "apps/**", "apps/+(legacy|modern)", "a?ps/[lm]*"} {
		project := testenv.Install(t, "monorepo", testenv.Options{})
		replace(t, project.Path("package.json"), "apps/*", glob)
		wantHealthy(t, project.Dir)
	}
}

func TestWhatIsInTheWay(t *testing.T) {
	project := testenv.Install(t, "monorepo", testenv.Options{})
	testenv.WriteFile(t, project.Path("node_modules/.cache/entry"), "")
	wantHealthy(t, project.Dir)
	testenv.WriteFile(t, project.Path("apps/legacy/node_modules/old/index.js"), "")
	wantFinding(t, examine(project.Dir), Problem, "modules", "apps/legacy/node_modules holds a real install")
	project.Yarn(t, "install")
	wantHealthy(t, project.Dir)
}

func TestAnotherLinkerInTheSettings(t *testing.T) {
	project := testenv.Fabricate(t, testenv.Package{Name: "a"})
	testenv.WriteFile(t, project.Path(".yarnrc.yml"), "nodeLinker: node-modules\n")
	wantFinding(t, examine(project.Dir), Warning, "freshness", "sets nodeLinker")
}

// This is what a pull leaves: package.json and yarn.lock agree, and the manifest is old.
func TestManifestOlderThanBoth(t *testing.T) {
	project := testenv.Install(t, "monorepo", testenv.Options{})
	old := testenv.ReadFile(t, project.Path(".pnp.cjs"))
	project.Yarn(t, "add", "clsx@2.1.1")
	wantHealthy(t, project.Dir)
	testenv.WriteFile(t, project.Path(".pnp.cjs"), old)
	wantFinding(t, examine(project.Dir), Problem, "freshness", "the dependency clsx, which the install lacks")
}

func TestFocusIsNoProblem(t *testing.T) {
	project := testenv.Install(t, "monorepo", testenv.Options{})
	project.Yarn(t, "workspaces", "focus", "--production", "@repo/legacy")
	wantFinding(t, examine(project.Dir), Warning, "freshness", "@repo/legacy is installed in part")
}

func TestMissingFiles(t *testing.T) {
	for _, c := range []struct {
		pattern     string
		status      Status
		check, says string
	}{
		{".yarn/cache/clsx-*", Problem, "archives", ".zip is missing; run `yarn install`"},
		{".yarn/unplugged/ms-npm-2.1.3-*", Problem, "folders", "ms@npm:2.1.3 is missing"},
		{"../outside", Problem, "folders", "portal-lib"},
		{"shared-src", Warning, "folders", "the link shared-src"},
		{"packages/cli/package.json", Problem, "freshness", "is gone"},
		{"yarn.lock", Warning, "freshness", "no yarn.lock"},
		{".pnp.cjs", Problem, "manifest", "not installed"},
	} {
		t.Run(c.pattern, func(t *testing.T) {
			project := testenv.Install(t, "monorepo", testenv.Options{})
			testenv.Must(t, os.RemoveAll(only(t, project.Path(c.pattern))))
			wantFinding(t, examine(project.Dir), c.status, c.check, c.says)
		})
	}
}

func TestDamagedArchives(t *testing.T) {
	project := testenv.Install(t, "monorepo", testenv.Options{})
	zip := func(name string) string { return only(t, project.Path(".yarn/cache", name+"-npm-*")) }
	replace(t, zip("clsx"), "MIT License", "MIT Licence")
	testenv.WriteFile(t, zip("js-tokens"), "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n")
	testenv.WriteFile(t, zip("object-assign"), testenv.ReadFile(t, zip("loose-envify")))
	testenv.Must(t, os.Truncate(zip("loose-envify"), 100))

	var r Report
	var reports, last, all int
	r.CheckProject(project.Dir, func(done, total int) { reports, last, all = reports+1, done, total })
	for _, says := range []string{"node_modules/clsx/license", "git lfs pull", "holds no node_modules/object-assign", "rm " + zip("loose-envify")} {
		wantFinding(t, &r, Problem, "archives", says)
	}
	if r.Problems != 4 || all < 20 || reports != all || last != all {
		t.Errorf("%d problems; progress came %d times and ended at %d of %d", r.Problems, reports, last, all)
	}
}

func TestTextIsBounded(t *testing.T) {
	var r Report
	for range 25 {
		r.check("archives").add(Problem, "a\x1b[2J\nb")
	}
	if text := r.Text(); strings.Count(text, "\n") != maxShown || !strings.Contains(text, "and 16 more") || strings.Contains(text, "\x1b") {
		t.Errorf("the text is:\n%s", text)
	}
}
