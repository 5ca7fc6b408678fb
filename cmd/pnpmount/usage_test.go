package main

import (
	"errors"
	"strings"
	"testing"
)

func TestWrongUsageNamesWhatIsWrong(t *testing.T) {
	t.Chdir(t.TempDir())
	for given, want := range map[string]string{
		"unmount":            "PATH is missing\n  usage: pnpmount unmount PATH [flags]\n  example: pnpmount unmount ",
		"export":             "PROJECT and DEST are missing",
		"export .":           "DEST is missing\n",
		"why":                "PACKAGE or PATH is missing",
		"run --production":   "COMMAND is missing",
		"status .":           `one argument too many: "."`,
		"why a b c":          `2 arguments too many: "b" "c"`,
		"mount . /m /n":      `one argument too many: "/n"`,
		"run --prod node":    "unknown flag: --prod; did you mean --production?",
		"why a --workspaces": "did you mean --workspace?",
		"yarn build":         "`pnpmount run yarn build`",
		"tsc --noEmit -p a*": "`pnpmount run tsc --noEmit -p 'a*'`",
	} {
		root := newRootCommand(strings.Fields(given))
		root.SetArgs(strings.Fields(given))
		if err := root.Execute(); !errors.Is(err, errUsage) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", given, err, want)
		}
	}
}
