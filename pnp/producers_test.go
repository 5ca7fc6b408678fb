package pnp_test

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"pnpmount/internal/dev/testenv"
	"pnpmount/pnp"
)

// smallProject needs no registry, and has a quote for a loader to escape.
var smallProject = map[string]string{
	"package.json":      `{"name": "root", "workspaces": ["it's"], "dependencies": {"a": "file:./a", "alias": "file:./b", "w": "workspace:*"}}`,
	"it's/package.json": `{"name": "w", "version": "1.0.0", "peerDependencies": {"a": "*", "absent": "*"}}`,
	"a/package.json":    `{"name": "a", "version": "1.0.0", "peerDependencies": {"alias": "*"}}`,
	"a/index.js":        "",
	"b/package.json":    `{"name": "b", "version": "1.0.0", "main": "main"}`,
	"b/main.js":         "",
}

func sameTree(t *testing.T, got, want *pnp.Manifest) {
	t.Helper()
	if !reflect.DeepEqual(got.Packages(), want.Packages()) || !slices.Equal(got.Workspaces(), want.Workspaces()) ||
		!slices.Equal(got.Fallback(), want.Fallback()) {
		t.Error("the manifest has changed")
	}
}

func asUTF16(text string) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
		encoded = binary.LittleEndian.AppendUint16(encoded, unit)
	}
	return string(encoded)
}

func TestEveryYarn(t *testing.T) {
	testenv.Slow(t)
	split := map[string]string{"pnpEnableInlining": "false"}
	moved := map[string]string{"pnpEnableInlining": "false", "pnpDataPath": "./data.json"}
	for name, c := range map[string]struct {
		yarn     string
		settings map[string]string
		files    []string
	}{
		"2":       {testenv.Yarn2, nil, []string{".pnp.js"}},
		"2 moved": {testenv.Yarn2, moved, []string{".pnp.js", "data.json"}},
		"3":       {testenv.Yarn3, nil, []string{".pnp.cjs"}},
		"3 moved": {testenv.Yarn3, moved, []string{".pnp.cjs", "data.json"}},
		"4":       {testenv.Yarn4, nil, []string{".pnp.cjs"}},
		"4 split": {testenv.Yarn4, split, []string{".pnp.cjs", ".pnp.data.json"}},
	} {
		t.Run(name, func(t *testing.T) {
			project := testenv.Install(t, "", testenv.Options{Yarn: c.yarn, Settings: c.settings, Files: smallProject})
			if !slices.Contains(c.files, ".pnp.data.json") {
				testenv.WriteFile(t, project.Path(".pnp.data.json"), `{"stale": true}`)
			}
			m := open(t, project.Path("it's", "no", "such", "file"))
			var files []string
			for _, name := range c.files {
				files = append(files, project.Path(name))
			}
			if !slices.Equal(m.Files(), files) {
				t.Errorf("read %v, want %v", m.Files(), files)
			}
			// Older runtimes know no exports or imports, so only the declared edges are compared.
			said := askRuntime(t, m, 0)
			said.checkTree(t, m)
			requireCodes(t, said.checkAnswers(t, m), pnp.CodeMissingPeerDependency)

			checkRewritten(t, m)
			checkCutShort(t, m)
			testenv.Command{Dir: project.Dir}.Output(t, "npm", append([]string{"exec", "--yes", "--prefer-offline", "prettier@3.6.2", "--", "--write"}, c.files...)...)
			sameTree(t, open(t, m.Dir()), m)
		})
	}
}

// The runtime of Yarn 3 finds nothing here: it starts from the data file's folder,
// while the installer wrote locations from the project's.
func TestDataFileInAnotherFolder(t *testing.T) {
	project := testenv.Install(t, "", testenv.Options{Yarn: testenv.Yarn3, Files: smallProject,
		Settings: map[string]string{"pnpEnableInlining": "false", "pnpDataPath": "./b/data.json"}})
	r := newResolver(t, open(t, project.Dir), pnp.Options{})
	if got := mustResolve(t, r, "alias", project.Dir+"/").Path; !strings.HasPrefix(got, project.Path(".yarn/cache/alias-")) {
		t.Errorf("alias is %s", got)
	}
}

// rewrite changes a file for as long as check runs.
func rewrite(t *testing.T, file string, change func(string) string, check func()) {
	t.Helper()
	original := testenv.ReadFile(t, file)
	testenv.WriteFile(t, file, change(original))
	check()
	testenv.WriteFile(t, file, original)
}

func checkRewritten(t *testing.T, m *pnp.Manifest) {
	for _, file := range m.Files() {
		for _, change := range []func(string) string{
			func(s string) string { return "\ufeff" + s },
			func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
			asUTF16,
		} {
			rewrite(t, file, change, func() { sameTree(t, open(t, m.Dir()), m) })
		}
		conflict := func(s string) string { return strings.Replace(s, "\n", "\n<<<<<<< HEAD\n", 1) }
		rewrite(t, file, conflict, func() {
			_, err := pnp.Open(m.Dir())
			wantError(t, err, pnp.ErrDamagedManifest, file, "line 2: merge conflict markers", "yarn install")
		})
	}
}

// checkCutShort stands for a reader that meets Yarn in the middle of a write.
func checkCutShort(t *testing.T, m *pnp.Manifest) {
	file := m.Files()[len(m.Files())-1]
	size := len(testenv.ReadFile(t, file))
	for length := 0; length < size*9/10; length += 1 + length/4 {
		rewrite(t, file, func(s string) string { return s[:length] }, func() {
			_, err := pnp.Open(m.Dir())
			wantError(t, err, pnp.ErrDamagedManifest, "yarn install")
		})
	}
}

func TestYarn1IsRefused(t *testing.T) {
	dir := writeFiles(t, map[string]string{"package.json": `{"name": "old", "version": "1.0.0", "private": true}`})
	testenv.Command{Dir: dir}.Output(t, "npm", "exec", "--yes", "--prefer-offline", "yarn@1.22.22", "--",
		"install", "--pnp", "--offline", "--cache-folder", filepath.Join(dir, "cache"))
	_, err := pnp.Open(dir)
	wantError(t, err, pnp.ErrUnsupported, "Yarn 1", "yarn set version stable")

	testenv.Must(t, os.Remove(filepath.Join(dir, ".pnp.js")))
	_, err = pnp.Open(dir)
	wantError(t, err, pnp.ErrNoManifest, "uses Yarn 1", "yarn set version stable")
}

// Yarn 6 is not released on npm, so its two differences are written out here.
func TestYarn6(t *testing.T) {
	m := parse(t, `{"ignorePatternData": ["^a(/|$)", "^b(/|$)"], "packageRegistryData": [["root", [["workspace:.", {"packageLocation": "./"}]]]]}`)
	for path, owned := range map[string]bool{"/project/a/x": false, "/project/b": false, "/project/c": true} {
		if got := m.Owner(path) != nil; got != owned {
			t.Errorf("%s is owned: %t", path, got)
		}
	}
	if got := pnp.ResolveVirtual("/project/.yarn/__virtual__/0123abcd-react-dom/1/x"); got != "/project/x" {
		t.Errorf("virtual path is %s", got)
	}
}

func TestPnpmLinksGetTargets(t *testing.T) {
	m := parse(t, `{"dependencyTreeRoots": [], "packageRegistryData": [
		[null, [[null, {"packageLocation": "./", "packageDependencies": [["w", "link:packages/w"], ["out", "link:../out"]]}]]],
		["w", [["packages/w", {"packageLocation": "./packages/w", "packageDependencies": [["out", "../out"], ["ms", "2.1.3"]]}]]],
		["ms", [["2.1.3", {"packageLocation": "./node_modules/.pnpm/ms@2.1.3/node_modules/ms/"}]]]]}`)
	want := []pnp.Locator{{Name: "root-workspace", Reference: "workspace:."}, {Name: "w", Reference: "packages/w"}}
	if !slices.Equal(m.Workspaces(), want) {
		t.Errorf("workspaces are %v", m.Workspaces())
	}
	r := newResolver(t, m, pnp.Options{})
	for _, c := range [][3]string{{"w", "/project/", "/project/packages/w"}, {"out/a", "/project/", "/out/a"}, {"out/a", "/project/packages/w/", "/out/a"}} {
		if got, err := r.ResolveToUnqualified(c[0], c[1]); err != nil || got.Path != c[2] {
			t.Errorf("%s from %s is %+v, %v", c[0], c[1], got, err)
		}
	}
	_, err := r.Resolve("w", "/project/node_modules/.pnpm/ms@2.1.3/node_modules/ms/")
	wantFailure(t, err, pnp.CodeUndeclaredDependency, "pnpm-workspace.yaml", "`pnpm install`")
}
