//go:build linux

package integration

import (
	"path/filepath"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// wantMonorepoRuns runs the sample's three programs, which assert what PnP guarantees, under plain Node.
func wantMonorepoRuns(u *user, view string) {
	u.t.Helper()
	got := u.sh(view, "node index.js; node apps/legacy/index.js; node apps/modern/index.js")
	if want := "root ok\nlegacy ok\nmodern ok"; got != want {
		u.t.Errorf("in %s the monorepo printed %q, want %q", view, got, want)
	}
}

func TestViewOfMonorepoByEachYarn(t *testing.T) {
	t.Parallel()
	for _, yarn := range testenv.Yarns {
		t.Run(yarn, func(t *testing.T) {
			t.Parallel()
			asEachUser(t, func(t *testing.T, u *user) {
				project := testenv.Install(t, "monorepo", testenv.Options{Yarn: yarn})
				u.own(project.Base)
				wantText(t, u.in(project.Dir).Run(t, "node", "index.js").Stderr, "Cannot find module")

				view := u.mount(project.Dir)
				u.command.CheckView(t, project.Dir, view, testenv.Scope{})
				wantMonorepoRuns(u, view)
			})
		})
	}
}

func TestViewOfMonorepoVariants(t *testing.T) {
	t.Parallel()
	type settings = map[string]string
	variants := map[string]testenv.Options{
		"global cache":           {Settings: settings{"enableGlobalCache": "true"}},
		"split manifest":         {Settings: settings{"pnpEnableInlining": "false"}},
		"split manifest, Yarn 2": {Settings: settings{"pnpEnableInlining": "false"}, Yarn: testenv.Yarn2},
		"moved data, Yarn 3":     {Settings: settings{"pnpEnableInlining": "false", "pnpDataPath": "./graph.json"}, Yarn: testenv.Yarn3},
		"loose":                  {Settings: settings{"pnpMode": "loose"}},
		"fallback for all":       {Settings: settings{"pnpFallbackMode": "all"}},
		"fallback for packages":  {Settings: settings{"pnpFallbackMode": "dependencies-only"}},
		"no fallback":            {Settings: settings{"pnpFallbackMode": "none"}},
		"deflated":               {Settings: settings{"compressionLevel": "9"}},
		"odd path":               {Folder: `it's "a" prøject, 日本語 $x`},
	}
	for name, options := range variants {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			asEachUser(t, func(t *testing.T, u *user) {
				project := testenv.Install(t, "monorepo", options)
				u.own(project.Base)
				view := filepath.Join(u.tempDir(), filepath.Base(project.Dir))
				u.mountAt(project.Dir, view)
				u.command.CheckView(t, project.Dir, view, testenv.Scope{})
				wantMonorepoRuns(u, view)
			})
		})
	}
}

func TestViewOfWebapp(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	project := testenv.Install(t, "webapp", testenv.Options{})
	view := u.mount(project.Dir)
	testenv.Node(t, view, "boot.cjs")
	testenv.CheckView(t, project.Dir, view, testenv.Scope{})
}

func TestViewRunsBinaries(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project := testenv.Install(t, "monorepo", testenv.Options{})
		u.own(project.Base)
		view := u.mount(project.Dir)
		for script, want := range map[string]string{
			"node_modules/.bin/semver --increment minor 1.2.3":                      "1.3.0",
			"node_modules/.bin/esbuild --version":                                   "0.25.8",
			"node_modules/.bin/esbuild --bundle --platform=node index.js | node - ": "root ok",
		} {
			if got := u.sh(view, script); got != want {
				t.Errorf("%s printed %q, want %q", script, got, want)
			}
		}
	})
}

func TestViewHidesYarnsFiles(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	project := testenv.Install(t, "monorepo", testenv.Options{Settings: map[string]string{"pnpEnableInlining": "false"}})
	const probe = "for name in .pnp.cjs .pnp.data.json .yarn/cache .yarn/unplugged yarn.lock; do test ! -e $name || echo $name; done"
	if got := strings.Fields(u.sh(project.Dir, probe)); len(got) != 5 {
		t.Fatalf("the project has only %q", got)
	}
	if got := u.sh(u.mount(project.Dir), probe); got != "yarn.lock" {
		t.Errorf("the view shows %q, want yarn.lock alone", got)
	}
}

func TestCopyOfViewOutlivesTheProject(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	project := testenv.Install(t, "monorepo", testenv.Options{})
	view, elsewhere := u.mount(project.Dir), u.tempDir()
	u.command.Output(t, "cp", "-a", view+"/.", elsewhere)
	u.unmount(view)
	testenv.CheckView(t, project.Dir, elsewhere, testenv.Scope{})

	u.command.Output(t, "rm", "-r", project.Base)
	wantMonorepoRuns(u, elsewhere)
}
