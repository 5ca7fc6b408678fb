package packagejson

import (
	"slices"
	"testing"
)

func TestEntryPoints(t *testing.T) {
	f, err := Parse([]byte(`{"module": "m.js", "browser": "b.js", "typings": "t.d.ts",
		"exports": {".": {"import": ["./a.mjs", "./a.js"], "default": "./a.js"}, "./x/*": "./x/*.js", "./old/": "./old/", "./no": null},
		"imports": {"#own": "./own.js", "#other": "lodash"}}`))
	if err != nil {
		t.Fatal(err)
	}
	got := append([]string{f.Module, f.Browser, f.Types}, f.Targets()...)
	if want := []string{"m.js", "b.js", "t.d.ts", "./a.js", "./a.mjs", "./old/*", "./own.js", "./x/*.js"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if null := (&File{Exports: []byte("null")}); !f.HasExports() || null.HasExports() {
		t.Errorf("HasExports is %v for a map and %v for null", f.HasExports(), null.HasExports())
	}
}
