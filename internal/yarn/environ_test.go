package yarn

import (
	"slices"
	"testing"
)

func TestOnlyYarnsHooksLeaveTheEnvironment(t *testing.T) {
	for given, want := range map[string]string{
		"--require /p/.pnp.cjs":   "",
		"--require /p/.pnp.js -x": "-x",
		`--inspect --require "/my \"p\"/.pnp.cjs" --experimental-loader file:///my%20p/.pnp.loader.mjs`: "--inspect",
		"--import=file:///p/.pnp.loader.mjs --require ./tracing.js":                                     "--require ./tracing.js",
	} {
		got := WithoutPnP([]string{"NODE_OPTIONS=" + given, "BERRY_BIN_FOLDER=/t/w", "PATH=/t/w:/tmp/xfs-0a1b2c3d:/bin", "A=b"}, []string{"/p/.bin"})
		wanted := []string{"A=b", "NODE_OPTIONS=" + want, "PATH=/p/.bin:/bin"}
		if want == "" {
			wanted = slices.Delete(wanted, 1, 2)
		}
		if !slices.Equal(got, wanted) {
			t.Errorf("%s gives %q", given, got)
		}
	}
}
