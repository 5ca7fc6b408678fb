package pnp

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"pnpmount/internal/base/paths"
)

func FuzzManifest(f *testing.F) {
	example, err := os.ReadFile("testdata/example/.pnp.data.json")
	if err != nil {
		f.Fatal(err)
	}
	const runtime = "\n$$SETUP_STATE(hydrateRuntimeState);\nmodule.exports = defaultApi;"
	quoted := "'" + strings.ReplaceAll(string(example), "\n", "\\\n") + "'"
	for _, seed := range []string{
		string(example),
		"const RAW_RUNTIME_STATE =\n" + quoted + ";" + runtime,
		"return hydrateRuntimeState(JSON.parse(" + quoted + "));" + runtime,
		"return hydrateRuntimeState(" + string(example) + ", {});" + runtime,
		`path.resolve(__dirname, ".pnp.data.json")` + runtime,
		`{packageRegistryData: [[null, [[null, {packageLocation: '.', packageDependencies: [["a", "link:a"], ["b", ["c", "1"]], ["d", null],]}]]]]} // end`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		m, _, err := decodeFile([]byte(string(text)), "/project/.pnp.cjs")
		if err != nil && !errors.Is(err, ErrDamagedManifest) && !errors.Is(err, ErrUnsupported) {
			t.Fatalf("untyped error %v", err)
		}
		if m == nil {
			return
		}
		if len(m.Workspaces()) == 0 || m.Package(Locator{}) == nil {
			t.Fatal("there is no root")
		}
		for p := range m.Walk() {
			if m.Package(p.Locator) != p || !filepath.IsAbs(p.Location) || p.Location != filepath.Clean(p.Location) {
				t.Fatalf("malformed package %+v", p)
			}
			for _, d := range p.Dependencies {
				if found, err := m.resolveName(p, d.Name, ""); err == nil && !found.Fallback && found.Package != d.Target {
					t.Fatalf("%v resolves to %+v", d, found)
				}
			}
		}
	})
}

// FuzzLiteral holds the reader against encoding/json.
func FuzzLiteral(f *testing.F) {
	for _, seed := range []string{`"a\n\u00e9\ud83d\ude00\ud83d\/"`, `{"a": [1, -2.5e+3, null, true, {}]}`, `['a', /* b */ c,]`, `"\`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, src []byte) {
		r := &literal{src: src}
		r.skip()
		r.end()
		if !json.Valid(src) || !utf8.Valid(src) || r.depth != 0 {
			return
		}
		if r.err != nil && !strings.Contains(r.err.Error(), "nests") {
			t.Fatalf("JSON was refused: %v", r.err)
		}
		var want string
		if r := (&literal{src: src}); r.atString() && json.Unmarshal(src, &want) == nil {
			if got := string(r.text()); got != want {
				t.Fatalf("read %q, want %q", got, want)
			}
		}
	})
}

func FuzzExportsAndImports(f *testing.F) {
	f.Add(`"./a.js"`, "")
	f.Add(`{".": ["bad", {"import": null, "node": "./a"}], "./*.js": "./lib/*/*.js", "./lib/": "./"}`, "/b.js")
	f.Add(`{"#a*": {"default": "other/*"}, "#b": "./%2e%2e/a?b"}`, "a/../b")
	f.Add(`{"./*": "./.*/a", "#*": "./a\\*"}`, "/\t.")
	f.Fuzz(func(t *testing.T, field, request string) {
		c, err := parseConfig([]byte(`{"exports": `+field+`, "imports": `+field+`}`), "/package")
		if err != nil || c.exports == nil {
			return
		}
		check := func(path string, err error) {
			if _, typed := errors.AsType[*ResolveError](err); err != nil && !typed {
				t.Fatalf("untyped error %v", err)
			}
			if _, inside := paths.Below(c.dir, filepath.Clean(path)); err == nil && !inside {
				t.Fatalf("%q is outside the package", path)
			}
		}
		check(c.export("."+request, defaultConditions))
		if found, err := c.imported("#"+request, defaultConditions); !found.bare {
			check(found.path, err)
		}
	})
}

func FuzzVirtualPath(f *testing.F) {
	for _, seed := range []string{"/a/__virtual__/b-0f/1/c/", "/a/$$virtual/0f/0/__virtual__/0123abcd-x/9/d", "a/__virtual__/0f/3", "/__virtual__/x/y"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, path string) {
		physical := ResolveVirtual(path)
		if filepath.IsAbs(physical) != filepath.IsAbs(path) || ResolveVirtual(physical) != physical {
			t.Fatalf("%q resolves to %q, and that to %q", path, physical, ResolveVirtual(physical))
		}
		if filepath.IsAbs(path) && path == filepath.Clean(path) {
			if virtual := keepVirtual(physical, path); ResolveVirtual(virtual) != physical {
				t.Fatalf("%q does not stand for %q", virtual, physical)
			}
		}
	})
}
