package procs

import (
	"strings"
	"testing"
)

func TestYarnIsToldFromWhatItStarts(t *testing.T) {
	for commandLine, want := range map[string]bool{
		"node /usr/local/bin/yarn install":                     true,
		"/opt/node /p/.yarn/releases/our-build.cjs add x":      true,
		"node --require /p/.pnp.cjs /x/yarn-4.5.3.cjs":         true,
		"node --max-old-space-size=4096 /x/bin/yarn.js":        true,
		"node /usr/lib/corepack/dist/corepack.js yarn install": true,
		"yarn install": true,
		"node /usr/lib/corepack/dist/corepack.js pnpm install": false,
		"node scripts/yarn-audit.js":                           false,
		"node build.js yarn":                                   false,
		"ls yarn":                                              false,
		"":                                                     false,
	} {
		if got := isYarn(strings.Split(commandLine, " ")); got != want {
			t.Errorf("%q is taken for Yarn: %t", commandLine, got)
		}
	}
}
