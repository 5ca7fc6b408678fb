package yarnlock_test

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pnpmount/internal/base/textfile"
	"pnpmount/internal/dev/testenv"
	"pnpmount/internal/yarn/yarnlock"
	"pnpmount/pnp"
)

const sample = `# A comment

__metadata:
  version: 8

"@s/a@npm:^1.0.0, @s/a@npm:~1.2.0":
  version: 1.2.3
  resolution: "@s/a@npm:1.2.3"
  dependencies:
    "@s/b": "npm:2"
    c: 'it''s: "3"'
  peerDependencies:
    d: "*"
  peerDependenciesMeta:
    d:
      optional: true
  bin:
    a: "bin\\a.js"
  checksum: 10c0/00ff
  conditions: os=linux & cpu=x64

? "long@npm:1"
: version: 1.0.0
  resolution:
    "long@npm:1.0.0"
`

func parse(t *testing.T, text string) *yarnlock.Lockfile {
	t.Helper()
	l, err := yarnlock.Parse([]byte(text))
	testenv.Must(t, err)
	return l
}

func describe(l *yarnlock.Lockfile) (entries []string) {
	for _, e := range l.Entries() {
		entries = append(entries, fmt.Sprintln(e.Resolution, e.Version, e.Conditions, e.Checksum, e.HasBin,
			e.Descriptors(), e.Dependencies(), e.PeerDependencies(), e.Bin()))
	}
	return entries
}

func TestParse(t *testing.T) {
	want := []string{
		`@s/a@npm:1.2.3 1.2.3 os=linux & cpu=x64 10c0/00ff true [@s/a@npm:^1.0.0 @s/a@npm:~1.2.0] map[@s/b:npm:2 c:it's: "3"] map[d:*] map[a:bin\a.js]` + "\n",
		"long@npm:1.0.0 1.0.0   false [long@npm:1] map[] map[] map[]\n",
	}
	for _, text := range []string{sample, "\ufeff" + sample, strings.ReplaceAll(sample, "\n", "\r\n"), strings.TrimSpace(sample)} {
		if got := describe(parse(t, text)); !slices.Equal(got, want) {
			t.Errorf("got %q\nwant %q", got, want)
		}
	}
}

func TestNames(t *testing.T) {
	for text, want := range map[string][3]string{
		"":                           {},
		"@s/a":                       {"@s/a", "", "@s/a"},
		"@s/a@npm:@s/b@1":            {"@s/a", "npm:@s/b@1", "@s/a@npm:@s/b@1"},
		"a@file:./a#./a::hash=1":     {"a", "file:./a#./a::hash=1", "a@file:./a"},
		"a@patch:a@1#./p::version=1": {"a", "patch:a@1#./p::version=1", "a@patch:a@1#./p"},
	} {
		name, rest := yarnlock.Split(text)
		if got := [3]string{name, rest, yarnlock.Abridge(text)}; got != want {
			t.Errorf("%s gives %q, want %q", text, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for text, says := range map[string]string{
		"# yarn lockfile v1\n":            yarnlock.ErrClassic.Error(),
		"a:\n<<<<<<< HEAD\n":              "line 2: " + textfile.ErrConflict.Error(),
		"\na:\n  version: 1\n":            "line 2: the entry has no resolution",
		"a:\n  resolution: a\nnonsense\n": "line 3: expected the start of an entry",
	} {
		dir := t.TempDir()
		testenv.WriteFile(t, filepath.Join(dir, "yarn.lock"), text)
		if _, err := yarnlock.Read(dir); err == nil || !strings.Contains(err.Error(), "yarn.lock: "+says+"; ") || !strings.Contains(err.Error(), "yarn install`") {
			t.Errorf("%q gives %v, want %q", text, err, says)
		}
	}
	l, err := yarnlock.Read(t.TempDir())
	if _, found := l.Entry("a@npm:1"); found || !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("no lockfile gives %v", err)
	}
}

func TestWhatYarnWrites(t *testing.T) {
	testenv.Slow(t)
	for _, yarn := range testenv.Yarns {
		t.Run(yarn, func(t *testing.T) {
			project := testenv.Install(t, "monorepo", testenv.Options{Yarn: yarn})
			m, err := pnp.Open(project.Dir)
			testenv.Must(t, err)
			l, err := yarnlock.Read(project.Dir)
			testenv.Must(t, err)
			for _, p := range m.Packages() {
				if _, ok := l.Entry(p.Locator.Devirtualize().String()); !ok {
					t.Errorf("%s has no entry", p.Locator)
				}
			}
			if e, _ := l.Entry("semver@npm:7.7.2"); !maps.Equal(e.Bin(), map[string]string{"semver": "bin/semver.js"}) || len(e.Checksum) < 128 {
				t.Errorf("semver is %+v", e)
			}
			testenv.Command{Dir: project.Dir}.Output(t, "npm", "exec", "--yes", "--prefer-offline", "prettier@3.6.2", "--",
				"--parser=yaml", "--single-quote", "--tab-width=4", "--write", "yarn.lock")
			if got := describe(parse(t, testenv.ReadFile(t, project.Path("yarn.lock")))); !slices.Equal(got, describe(l)) {
				t.Errorf("after Prettier the entries are %q\nwant %q", got, describe(l))
			}
		})
	}
}

// Yarn 6 is not released on npm, so the form of its lockfile is written out here.
func TestJSONOfYarn6(t *testing.T) {
	l, err := yarnlock.Parse([]byte(` {"__metadata": {"version": 9}, "workspaces": {"app": "00"}, "entries": {
		"a@npm:^1.0.0, a@npm:1.2.0": {"checksum": "ab", "resolution": {"resolution": "a@npm:1.2.0", "version": "1.2.0"}},
		"b@npm:2.0.0": {"checksum": null, "resolution": {"resolution": "b@npm:2.0.0", "version": "2.0.0",
			"requirements": {"os": ["linux", "darwin"], "cpu": ["x64"]}}}}}`))
	if err != nil {
		t.Fatal(err)
	}
	a, _ := l.Entry("a@npm:1.2.0")
	if a.Version != "1.2.0" || a.Checksum != "ab" || a.Conditions != "" || len(a.Descriptors()) != 2 || !a.HasBin || !l.IsPartial() {
		t.Errorf("a is %+v", a)
	}
	if b, _ := l.Entry("b@npm:2.0.0"); b.Conditions != "cpu=x64 & (os=linux | os=darwin)" {
		t.Errorf("b has the conditions %q", b.Conditions)
	}
}

func FuzzLockfile(f *testing.F) {
	f.Add(sample)
	f.Add("? a\n:\n  resolution: 'b\n  bin:\n   \"\\\n")
	f.Fuzz(func(t *testing.T, text string) {
		l, err := yarnlock.Parse([]byte(text))
		if err != nil {
			return
		}
		for i, description := range describe(l) {
			resolution := l.Entries()[i].Resolution
			if e, ok := l.Entry(resolution); !ok || resolution == "" || e.Resolution != resolution {
				t.Fatalf("%s cannot be looked up", description)
			}
		}
	})
}
