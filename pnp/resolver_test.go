package pnp_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"pnpmount/archive"
	"pnpmount/internal/dev/testenv"
	"pnpmount/pnp"
)

func mustResolve(t *testing.T, r *pnp.Resolver, request, issuer string) pnp.Resolution {
	t.Helper()
	resolution, err := r.Resolve(request, issuer)
	testenv.Must(t, err)
	return resolution
}

func TestResolutionSaysHowItCameAbout(t *testing.T) {
	project := testenv.Install(t, "monorepo", testenv.Options{})
	r := newResolver(t, open(t, project.Dir), pnp.Options{})
	root := project.Path("index.js")
	lodash := pnp.Locator{Name: "lodash", Reference: "npm:4.17.21"}

	if got := mustResolve(t, r, "lodash", root); got.Package != lodash || got.Fallback || got.Native || got.Builtin {
		t.Errorf("a declared dependency is %+v", got)
	}
	if got := mustResolve(t, r, "lodash", mustResolve(t, r, "ghost-user", root).Path); got.Package != lodash || !got.Fallback {
		t.Errorf("an undeclared dependency is %+v", got)
	}
	if got := mustResolve(t, r, "lodash3", root); got.Package.String() != "lodash@npm:3.10.1" {
		t.Errorf("an alias is %+v", got)
	}
	if got := mustResolve(t, r, "node:fs", ""); got != (pnp.Resolution{Builtin: true}) {
		t.Errorf("a built-in module is %+v", got)
	}
	outside := writeFiles(t, map[string]string{"node_modules/lodash/index.js": ""})
	if got := mustResolve(t, r, "lodash", outside+"/"); got != (pnp.Resolution{Path: outside + "/node_modules/lodash/index.js", Native: true}) {
		t.Errorf("a request from outside is %+v", got)
	}
}

func TestErrorsNameCauseAndCure(t *testing.T) {
	project := testenv.Install(t, "monorepo", testenv.Options{})
	r := newResolver(t, open(t, project.Dir), pnp.Options{})
	root, modern := project.Path("index.js"), project.Path("apps/modern/index.js")
	testenv.Must(t, os.RemoveAll(filepath.Dir(mustResolve(t, r, "ms", root).Path)))
	for _, c := range []struct {
		request, issuer string
		code            pnp.ErrorCode
		says            []string
	}{
		{"lodash/map", modern, pnp.CodeUndeclaredDependency, []string{`workspace @repo/modern imports "lodash"`, project.Path("apps/modern/package.json")}},
		{"left-pad", mustResolve(t, r, "wants-peer", root).Path, pnp.CodeMissingPeerDependency, []string{"wants-peer@file:./vendor/wants-peer imports", "not provided by workspace monorepo", project.Path("package.json")}},
		{"react", project.Path("packages/ui/index.js"), pnp.CodeUndeclaredDependency, []string{"workspace @repo/ui", "only a peer", "to devDependencies"}},
		{"react/cjs/x", modern, pnp.CodeExportsResolutionFailed, []string{`"./cjs/x"`, "./jsx-runtime"}},
		{"lodash/nothing", root, pnp.CodeQualifiedPathResolutionFailed, []string{"nothing.js, nothing.json, nothing.node", "spelling"}},
		{"ms", root, pnp.CodeQualifiedPathResolutionFailed, []string{"ms@npm:2.1.3 is missing", "yarn install"}},
		{"@esbuild/aix-ppc64", mustResolve(t, r, "esbuild", root).Path, pnp.CodeQualifiedPathResolutionFailed, []string{"os=aix", "supportedArchitectures"}},
		{"#a", root, pnp.CodeImportNotDefined, []string{project.Path("package.json"), "imports field"}},
		{"lodash", "/nowhere/a.js", pnp.CodeModuleNotFound, []string{"outside the project"}},
		{"lodash", "", pnp.CodeAPIError, []string{"issuer"}},
	} {
		t.Run(c.request, func(t *testing.T) {
			_, err := r.Resolve(c.request, c.issuer)
			if e := wantFailure(t, err, c.code, c.says...); e.Request != c.request || e.Issuer != c.issuer {
				t.Errorf("the error is about %q from %q", e.Request, e.Issuer)
			}
		})
	}
}

func TestSuggestedExtensionMendsTheImport(t *testing.T) {
	project := testenv.Install(t, "", testenv.Options{Files: map[string]string{
		"package.json":       `{"dependencies": {"outer": "file:./outer"}, "resolutions": {"absent": "file:./absent"}}`,
		"outer/package.json": `{"name": "outer", "version": "1.0.0", "dependencies": {"middle": "file:../middle"}}`,
		"middle/package.json": `{"name": "middle", "version": "1.0.0", "dependencies": {"inner": "file:../inner"},
			"peerDependencies": {"absent": "*"}}`,
		"inner/package.json":  `{"name": "inner", "version": "1.0.0", "peerDependencies": {"absent": "*"}}`,
		"absent/package.json": `{"name": "absent", "version": "1.0.0"}`,
	}})
	follow := func() (err error) {
		r, found := newResolver(t, open(t, project.Dir), pnp.Options{}), pnp.Resolution{Path: project.Dir + "/"}
		for _, name := range []string{"outer", "middle", "inner"} {
			found = mustResolve(t, r, name+"/package.json", found.Path)
		}
		_, err = r.Resolve("absent/package.json", found.Path)
		return err
	}
	e := wantFailure(t, follow(), pnp.CodeMissingPeerDependency, "not provided by outer@")
	if len(e.Ancestors) != 1 || e.Ancestors[0].Name != "outer" || e.Package.Name != "inner" || e.Dependency != "absent" {
		t.Errorf("the error is %#v", e)
	}
	settings := project.Path(".yarnrc.yml")
	testenv.WriteFile(t, settings, testenv.ReadFile(t, settings)+strings.Split(e.Error(), "`")[1]+"\n")
	project.Yarn(t, "install")
	testenv.Must(t, follow())
}

func TestNestedProjects(t *testing.T) {
	project := testenv.Install(t, "", testenv.Options{
		Settings: map[string]string{"pnpIgnorePatterns": `["./ignored/**"]`},
		Files: map[string]string{
			"package.json":     `{"dependencies": {"dep": "link:./dep", "portal": "portal:./portal"}}`,
			"dep/index.js":     "",
			"portal/yarn.lock": "", "portal/package.json": `{"name": "portal"}`,
		},
	})
	for _, name := range []string{"inner", "ignored/inner"} {
		testenv.WriteFile(t, project.Path(name, "package.json"), `{"dependencies": {"dep": "link:./own"}}`)
		testenv.WriteFile(t, project.Path(name, "own/index.js"), "")
		testenv.WriteFile(t, project.Path(name, "yarn.lock"), "")
	}
	for _, name := range []string{"inner", "ignored/inner", "portal"} {
		in := project.Command(t)
		in.Dir = project.Path(name)
		in.Output(t, "yarn", "install")
	}
	outer := newResolver(t, open(t, project.Dir), pnp.Options{})
	for dir, want := range map[string]string{".": "dep/index.js", "inner": "inner/own/index.js", "ignored/inner": "ignored/inner/own/index.js", "portal": "dep/index.js"} {
		issuer := project.Path(dir, "src/a.js")
		r, err := outer.For(issuer)
		testenv.Must(t, err)
		if got := mustResolve(t, r, "dep", issuer).Path; got != project.Path(want) {
			t.Errorf("from %s, dep is %s, want %s", dir, got, want)
		}
		if again, _ := outer.For(issuer); again != r {
			t.Errorf("the manifest of %s was loaded twice", dir)
		}
		if back, _ := r.For(project.Path("index.js")); back != outer {
			t.Errorf("%s does not lead back to the outer project", dir)
		}
		// The runtime loads a nested manifest by itself only where the path is ignored.
		script := `const [issuer, inner] = process.argv.slice(1), {createRequire, findPnpApi} = require('module');
			findPnpApi(inner); console.log(createRequire(issuer).resolve('dep'))`
		loader := project.Path(".pnp.cjs")
		if dir == "inner" {
			loader = project.Path(dir, ".pnp.cjs")
		}
		if got := testenv.Node(t, project.Dir, "-r", loader, "-e", script, issuer, issuer); got != project.Path(want) {
			t.Errorf("from %s, the runtime gives %s", dir, got)
		}
	}
}

// zippedProject has one dependency, "a", in a.zip.
func zippedProject(t *testing.T, zip string) (r *pnp.Resolver, dir string) {
	dir = writeFiles(t, map[string]string{"a.zip": zip, ".pnp.data.json": `{"packageRegistryData": [
		[null, [[null, {"packageLocation": "./", "packageDependencies": [["a", "npm:1"], ["lost", "npm:1"]], "linkType": "SOFT"}]]],
		["a", [["npm:1", {"packageLocation": "./a.zip/a/", "linkType": "HARD"}]]]]}`})
	return newResolver(t, open(t, dir), pnp.Options{}), dir + "/"
}

func TestPackageFilesAsPeopleHaveThem(t *testing.T) {
	const clean = "{\n\"exports\": \"./main.js\"\n}\n"
	for _, content := range []string{clean, "\ufeff" + clean, strings.ReplaceAll(clean, "\n", "\r\n"), asUTF16(clean)} {
		r, dir := zippedProject(t, zipOf(t, map[string]string{"a/package.json": content, "a/main.js": "-> real.js", "a/real.js": ""}))
		if got := mustResolve(t, r, "a", dir).Path; got != dir+"a.zip/a/real.js" {
			t.Errorf("with %q, a is %s", content, got)
		}
	}
	for content, says := range map[string]string{
		"{\n<<<<<<< HEAD\n": "line 2: merge conflict markers",
		"{\n\n,}":           "line 3: invalid JSON",
		`{"exports": ` + strings.Repeat("[", 100) + strings.Repeat("]", 100) + "}": "nests more than",
		strings.Repeat(" ", 16<<20+1): "over the limit",
	} {
		r, dir := zippedProject(t, zipOf(t, map[string]string{"a/package.json": content}))
		_, err := r.Resolve("a", dir)
		if e := wantFailure(t, err, pnp.CodeExportsResolutionFailed, "a/package.json", says, "yarn patch"); e.NodeCode != pnp.CodeInvalidConfig {
			t.Errorf("Node's code is %s", e.NodeCode)
		}
	}
}

func TestDamageIsNoMiss(t *testing.T) {
	good := zipOf(t, map[string]string{"a/package.json": `{"main": "main.js"}`, "a/main.js": ""})
	for zip, says := range map[string]string{
		"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n": "git lfs pull",
		good[:len(good)/2]:                           "a.zip",
		strings.Replace(good, `"main"`, `"mein"`, 1): "package.json",
	} {
		r, dir := zippedProject(t, zip)
		for _, request := range []string{"a", "./a.zip/a"} {
			_, err := r.Resolve(request, dir)
			wantFailure(t, err, pnp.CodeQualifiedPathResolutionFailed, says, "yarn install")
			wantError(t, err, archive.ErrDamaged)
		}
	}
	r, dir := zippedProject(t, good)
	_, err := r.Resolve("lost", dir)
	wantFailure(t, err, pnp.CodeInternal, "lost@npm:1", "yarn install")
}

func TestMainFieldsInACycle(t *testing.T) {
	r, dir := zippedProject(t, zipOf(t, map[string]string{"a/package.json": `{"main": "b"}`, "a/b/package.json": `{"main": ".."}`}))
	_, err := r.Resolve("a", dir)
	if e := wantFailure(t, err, pnp.CodeQualifiedPathResolutionFailed); !slices.Contains(e.Candidates, dir+"a.zip/a/b/index.js") {
		t.Errorf("tried %v", e.Candidates)
	}
}

func TestResolverSeesAReplacedZip(t *testing.T) {
	r, dir := zippedProject(t, "")
	for _, main := range []string{"one.js", "another.js"} {
		testenv.WriteFile(t, dir+"new", zipOf(t, map[string]string{"a/package.json": `{"main": "` + main + `"}`, "a/" + main: ""}))
		testenv.Must(t, os.Rename(dir+"new", dir+"a.zip"))
		if got := mustResolve(t, r, "a", dir).Path; got != dir+"a.zip/a/"+main {
			t.Errorf("a is %s, want %s", got, main)
		}
	}
}

func TestConcurrentUse(t *testing.T) {
	project := testenv.Install(t, "monorepo", testenv.Options{})
	answers := func(r *pnp.Resolver) (all []string) {
		for p := range r.Manifest().Walk() {
			for _, d := range append(slices.Clone(p.Dependencies), pnp.Dependency{Name: "lodash"}) {
				found, err := r.Resolve(d.Name, p.Location+"/")
				if err != nil {
					found.Path = err.Error()
				}
				all = append(all, found.Path)
			}
		}
		r.Close()
		return all
	}
	want := answers(pnp.NewResolver(open(t, project.Dir), pnp.Options{}))
	shared := pnp.NewResolver(open(t, project.Dir), pnp.Options{})
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			if !slices.Equal(answers(shared), want) {
				t.Error("the answers differ from those of a resolver used alone")
			}
		})
	}
	group.Wait()
}
