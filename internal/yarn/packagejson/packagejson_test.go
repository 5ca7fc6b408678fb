package packagejson

import (
	"maps"
	"os"
	"path"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

const full = `{
  "name": "@scope/a", "version": "1.0.0", "packageManager": "yarn@4.0.0", "Name": "other",
  "bin": "./bin\\a.js", "main": "lib", "exports": {"b": 1, "a": 2}, "imports": null,
  "dependencies": {"b": "1", "wrong": 1}, "devDependencies": {"c": "2"},
  "optionalDependencies": {"d": "3"}, "peerDependencies": {"e": "4", "f": "5"},
  "peerDependenciesMeta": {"e": {"optional": true}, "f": {"optional": false}},
  "resolutions": {"b/g": "6"}, "workspaces": {"packages": ["w/*", 1]}
}`

func TestParse(t *testing.T) {
	want := &File{
		Name: "@scope/a", Version: "1.0.0", PackageManager: "yarn@4.0.0",
		Bin:  map[string]string{"a": "bin/a.js"},
		Main: "lib", Exports: []byte(`{"b": 1, "a": 2}`), Imports: []byte("null"),
		Dependencies: map[string]string{"b": "1"}, DevDependencies: map[string]string{"c": "2"},
		OptionalDependencies: map[string]string{"d": "3"}, PeerDependencies: map[string]string{"e": "4", "f": "5"},
		OptionalPeers: map[string]bool{"e": true}, Resolutions: map[string]string{"b/g": "6"}, Workspaces: []string{"w/*"},
	}
	for _, text := range []string{full, "\ufeff" + full, strings.ReplaceAll(full, "\n", "\r\n")} {
		if got, err := Parse([]byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v\nwant %+v", got, err, want)
		}
	}
}

func TestWrongTypesCountAsAbsent(t *testing.T) {
	for _, text := range []string{"", "{}", `{"name": 1, "main": [], "bin": [], "dependencies": [], "peerDependenciesMeta": {"a": 1}, "workspaces": "w"}`} {
		if got, err := Parse([]byte(text)); err != nil || !reflect.DeepEqual(got, &File{}) {
			t.Errorf("%s gives %+v, %v", text, got, err)
		}
	}
}

func TestCommandsAreOnePathElement(t *testing.T) {
	f, err := Parse([]byte(`{"bin": {"@s/a": "a.js", "../b": "b.js", "..": "c.js", "": "d.js", "e": " ", "f": "./x/../f.js", "g\u0000": "g.js"}}`))
	if want := map[string]string{"a": "a.js", "f": "f.js"}; err != nil || !maps.Equal(f.Bin, want) {
		t.Errorf("got %+v, %v; want %v", f, err, want)
	}
}

func TestReadNamesFileAndCause(t *testing.T) {
	file := filepath.Join(t.TempDir(), "package.json")
	for text, says := range map[string]string{
		"{\n\"a\": 1,\n}":              "line 3: invalid JSON",
		"{\n<<<<<<< HEAD\n":            "line 2: merge conflict markers",
		"[]":                           "not a JSON object",
		strings.Repeat("[", 1<<20):     "max depth",
		strings.Repeat(" ", MaxSize+1): "the limit is 16 MiB",
	} {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Read(file); err == nil || !strings.Contains(err.Error(), says) || !strings.Contains(err.Error(), file) {
			t.Errorf("%.20q gives %v, want %q", text, err, says)
		}
	}
}

func FuzzPackageJSON(f *testing.F) {
	f.Add([]byte(full))
	f.Add([]byte("\xff\xfe{\x00}\x00"))
	f.Add([]byte(`{"bin": {"@s/a": "..\\a"}, "workspaces": ["a"]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		parsed, err := Parse(data)
		if err != nil {
			return
		}
		for name, target := range parsed.Bin {
			if name != path.Base(name) || name == "." || name == ".." || target != path.Clean(target) || strings.Contains(name+target, "\x00") {
				t.Fatalf("the command %q leads to %q", name, target)
			}
		}
	})
}
