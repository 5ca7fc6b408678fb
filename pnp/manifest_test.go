package pnp_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
	"pnpmount/pnp"
)

const minimal = `{"packageRegistryData": [[null, [[null, {"packageLocation": "./"}]]]]}`

func TestFallbackOrder(t *testing.T) {
	const data = `{"enableTopLevelFallback": %t, "fallbackPool": [["a", "pool"], ["c", "pool"], ["d", "pool"], ["e", null]], "packageRegistryData": [
		[null, [[null, {"packageLocation": "./", "packageDependencies": [["a", "top"], ["b", null]]}]]],
		["gatsby", [["1", {"packageLocation": "./g/", "packageDependencies": [["b", "gatsby"], ["c", "gatsby"]]}]]],
		["react-scripts", [["1", {"packageLocation": "./r/", "packageDependencies": [["a", "scripts"], ["b", "scripts"]]}]]]]}`
	for enabled, want := range map[bool]string{true: "a@top b@scripts c@gatsby d@pool", false: "a@scripts b@scripts c@gatsby"} {
		var got []string
		for _, d := range parse(t, fmt.Sprintf(data, enabled)).Fallback() {
			got = append(got, d.Target.String())
		}
		if strings.Join(got, " ") != want {
			t.Errorf("with the fallback %t, it is %v, want %s", enabled, got, want)
		}
	}
}

func TestLooseSyntaxAndRepeats(t *testing.T) {
	m := parse(t, `/* note */ {unknown: [1e3, {a: true}], 'packageRegistryData': [ // note
		["a", [["1", {packageLocation: "./old/"}], ["1", {"packageLocation": './\u00e9\ud83d\ude00\x41\'/', linkType: "HARD",
			"packageDependencies": [["x", "1"], ["y", null], ["x", ["z", "2",]],],},],],],],}`)
	p := m.Package(pnp.Locator{Name: "a", Reference: "1"})
	want := []pnp.Dependency{{Name: "x", Target: pnp.Locator{Name: "z", Reference: "2"}}, {Name: "y"}}
	if p.Location != "/project/é😀A'" || !slices.Equal(p.Dependencies, want) {
		t.Errorf("the package is %+v", p)
	}
}

func TestOwner(t *testing.T) {
	m := parse(t, `{"packageRegistryData": [
		["root", [["1", {"packageLocation": "./"}]]],
		["first", [["1", {"packageLocation": "./shared/"}]]],
		["last", [["1", {"packageLocation": "./shared/"}]]],
		["link", [["1", {"packageLocation": "./shared/", "discardFromLookup": true}], ["2", {"packageLocation": "./linked/", "discardFromLookup": true}]]]]}`)
	for path, want := range map[string]string{"/project/shared": "last", "/project/shared/a/b": "last", "/project/shared2": "root", "/project/linked/a": "root"} {
		if got := m.Owner(path).Locator.Name; got != want {
			t.Errorf("%s belongs to %s, want %s", path, got, want)
		}
	}
	if p := m.Owner("/project2/a"); p != nil {
		t.Errorf("a path outside belongs to %v", p.Locator)
	}
}

func TestWalkFromRootsAndStop(t *testing.T) {
	m := open(t, "testdata/example")
	for limit, want := range map[int]string{1: "words", 9: "words greet"} {
		var names []string
		for p := range m.Walk(pnp.Locator{Name: "words", Reference: "npm:2.0.0"}, pnp.Locator{Name: "none", Reference: "1"}) {
			if names = append(names, p.Locator.Name); len(names) == limit {
				break
			}
		}
		if strings.Join(names, " ") != want {
			t.Errorf("walked %v, want %s", names, want)
		}
	}
}

func TestResolveVirtual(t *testing.T) {
	for path, want := range map[string]string{
		"/a/__virtual__/x-0f/0/b/":                     "/a/b/",
		"/a/b/$$virtual/x-0f/1/c":                      "/a/c",
		"/a/__virtual__/0f/99999999999999999999/c":     "/c",
		"/a/__virtual__/x-0f/0/b/__virtual__/y-0f/1/c": "/a/c",
		"/a/__virtual__":                               "/a",
		"/a/__virtual__/x-0f":                          "/a",
		"a/__virtual__/x-0f/2/b":                       "../b",
		"/a/__virtual__/x-0f/one/b":                    "/a/__virtual__/x-0f/one/b",
		"/a/__virtual__/nohash/0/b":                    "/a/__virtual__/nohash/0/b",
		"/a/__virtual__x/x-0f/0/b":                     "/a/__virtual__x/x-0f/0/b",
	} {
		if got := pnp.ResolveVirtual(path); got != want {
			t.Errorf("%s is %s, want %s", path, got, want)
		}
	}
}

func TestDamagedManifests(t *testing.T) {
	for content, says := range map[string]string{
		"":                               "empty",
		"{\n\"w\xf6rds\": 1}":            "line 2 is not UTF-8",
		"{}":                             "no packageRegistryData",
		"console.log(1)":                 "no Plug'n'Play data",
		minimal + "\n]":                  "line 2: expected the end",
		"{\n\"packageRegistryData\": 7}": "line 2: expected '['",
		`{"a": "\uZZZZ"}`:                "invalid escape",
		`{"packageRegistryData": [["a", [["1", {}]]]]}`:                                                         "no packageLocation",
		`{"packageRegistryData": [["a", [[null, {}]]]]}`:                                                        "not both",
		`{"packageRegistryData": [["a", [["1", {"packageLocation": "\u0000"}]]]]}`:                              "NUL",
		"version https://git-lfs.github.com/spec/v1\n":                                                          "git lfs pull",
		`path.resolve(__dirname, "gone.json"); $$SETUP_STATE(hydrateRuntimeState); module.exports = defaultApi`: "gone.json is missing",
	} {
		_, err := pnp.Open(writeFiles(t, map[string]string{".pnp.cjs": content}))
		wantError(t, err, pnp.ErrDamagedManifest, ".pnp.cjs", says, "yarn install")
	}
	pipe := filepath.Join(testenv.TempDir(t), ".pnp.cjs")
	testenv.Must(t, syscall.Mkfifo(pipe, 0o600))
	_, err := pnp.Load(pipe)
	wantError(t, err, pnp.ErrDamagedManifest, "not a regular file")
}

func TestFindTakesTheClosest(t *testing.T) {
	dir := writeFiles(t, map[string]string{".pnp.cjs": "", "a/.pnp.js": "", "a/.pnp.data.json": "", "a/b/yarn.lock": "", "c/.pnp.cjs/folder": ""})
	testenv.Must(t, os.Symlink("a/b", filepath.Join(dir, "link")))
	for path, want := range map[string]string{".": ".pnp.cjs", "a/b/none": "a/.pnp.js", "link": "a/.pnp.js", "c": ".pnp.cjs"} {
		if got, err := pnp.Find(filepath.Join(dir, path)); err != nil || got != filepath.Join(dir, want) {
			t.Errorf("from %s: %s, %v; want %s", path, got, err, want)
		}
	}
}

func TestFindExplainsAbsence(t *testing.T) {
	for _, c := range []struct{ file, content, says string }{
		{"README", "", "never installed"},
		{"yarn.lock", "", "is not installed; run `yarn install`"},
		{".yarnrc.yml", "nodeLinker: \"node-modules\" # why\r\n", "yarn config set nodeLinker pnp"},
		{"node_modules/.yarn-state.yml", "", "YARN_NODE_LINKER"},
		{"package.json", `{"packageManager": "yarn@1.22.22"}`, "uses Yarn 1"},
		{"pnpm-lock.yaml", "", "node-linker=pnp"},
		{"package-lock.json", "", "uses npm"},
		{"bun.lock", "", "uses Bun"},
	} {
		files := map[string]string{"package.json": "{}", "w/package.json": "{}"}
		files[c.file] = c.content
		_, err := pnp.Find(filepath.Join(writeFiles(t, files), "w"))
		wantError(t, err, pnp.ErrNoManifest, c.says)
	}
	dir := testenv.TempDir(t)
	for path, says := range map[string]string{dir: "no package.json", dir + "/none": "does not exist"} {
		_, err := pnp.Find(path)
		wantError(t, err, pnp.ErrNoManifest, says)
	}
}
