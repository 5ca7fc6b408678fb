package testenv_test

import (
	"os"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestMonorepoRunsUnderEachYarn(t *testing.T) {
	for _, version := range testenv.Yarns {
		t.Run(version, func(t *testing.T) {
			t.Parallel()
			project := testenv.Install(t, "monorepo", testenv.Options{Yarn: version})
			if got := project.Yarn(t, "--version"); got != version {
				t.Errorf("yarn --version = %q", got)
			}
			if got := project.Yarn(t, "node", "index.js"); got != "root ok" {
				t.Errorf("index.js printed %q", got)
			}
		})
	}
}

func TestInstallsShareNothing(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	options := testenv.Options{Folder: "it's é", Settings: map[string]string{"enableGlobalCache": "true"}}
	damaged := testenv.Install(t, "monorepo", options)
	testenv.Must(t, os.RemoveAll(damaged.Path("..", "yarn-global", "cache")))
	if result := damaged.Command(t).Run(t, "yarn", "node", "index.js"); result.ExitCode == 0 {
		t.Errorf("the project runs without its global cache: %s", result)
	}

	if got := testenv.Install(t, "monorepo", options).Yarn(t, "node", "index.js"); got != "root ok" {
		t.Errorf("index.js printed %q", got)
	}
}
