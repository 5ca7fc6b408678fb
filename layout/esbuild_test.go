package layout_test

import (
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
	"pnpmount/layout"
	"pnpmount/pnp"
)

func TestEsbuildGetsAScriptOnlyWithAStarter(t *testing.T) {
	const binary = "node_modules/@esbuild/linux-x64/bin/esbuild"
	files := map[string]string{"bin/esbuild": "native"}
	manifest, err := pnp.Open(testenv.Fabricate(t,
		testenv.Package{Name: "@esbuild/linux-x64", Location: ".yarn/unplugged/a/node_modules/@esbuild/linux-x64", Files: files},
		testenv.Package{Name: "esbuild", Location: ".yarn/unplugged/b/node_modules/esbuild", Files: files}).Dir)
	testenv.Must(t, err)

	plain := plan(t, manifest, layout.Options{})
	if got := plain.read(binary); got != "native" || plain.entries()[binary+".real"] != "" {
		t.Errorf("without a starter, the binary is %q, among %q", got, plain.entries())
	}
	v := plan(t, manifest, layout.Options{EsbuildStarter: "/kit/start"})
	if got := v.read(binary); !strings.Contains(got, "starter='/kit/start'") {
		t.Errorf("the script is %q", got)
	}
	for _, file := range []string{binary + ".real", "node_modules/esbuild/bin/esbuild"} {
		if got := v.read(file); got != "native" || v.entries()[file] == "" {
			t.Errorf("%s is %q, among %q", file, got, v.entries())
		}
	}
}
