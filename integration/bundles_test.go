//go:build linux

package integration

import (
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// bundled has Vite bundle the dependencies unless it trusts its cache, as its dev server does.
const bundled = `vite optimize >&2; cat node_modules/.vite/deps/*.js`

func TestViteInAViewBundlesTheVersionThatIsInstalled(t *testing.T) {
	t.Parallel()
	u, project := newToolUser(t, "vite"), testenv.Install(t, "tools/vite", testenv.Options{})
	view := u.mount(project.Dir)
	wantReact := func(version string) {
		t.Helper()
		u.await(view, `node -p 'require("react").version' | grep -x `+version)
		code := u.sh(view, "PATH=$PWD/node_modules/.bin:$PATH; "+bundled)
		if !strings.Contains(code, `ReactVersion = "`+version+`"`) {
			t.Errorf("Vite's bundles lack React %s", version)
		}
	}
	install := func(version string) {
		u.inProject(project).Output(t, "yarn", "add", "react@"+version, "react-dom@"+version)
	}
	wantReact("18.3.1")
	install("18.2.0")
	wantReact("18.2.0")

	u.unmount(view)
	install("18.3.1")
	u.pnpmount(project.Dir, view)
	wantReact("18.3.1")

	u.unmount(view)
	u.pnpmount(project.Dir, view)
	// Without an install they are still good.
	u.sh(view, "test -s node_modules/.vite/deps/_metadata.json")
}

func TestABundlersUserIsToldOfPortals(t *testing.T) {
	t.Parallel()
	u := newToolUser(t, "vite")
	project := testenv.Install(t, "tools/vite", testenv.Options{})
	u.endServersAtEnd(project.Dir)
	yarn := u.inProject(project)
	testenv.WriteFile(t, project.Path("../lib/package.json"), `{"name": "lib"}`)
	testenv.WriteFile(t, project.Path("../lib/index.js"), "")
	yarn.Output(t, "yarn", "add", "lib@portal:../lib")
	const warning = "where vite may go on using their old code after an edit: lib"
	wantText(t, u.attempt(project.Dir, "pnpmount run true").Stderr, warning)
	// That tree has no Vite.
	u.wantOutput(project.Dir, "pnpmount run --production true 2>&1", "")
	u.doctor(project.Dir).want(t, "copies", "warning", warning)

	yarn.Output(t, "npm", "pkg", "set", "workspaces[]=../lib", "dependencies.lib=workspace:*")
	yarn.Output(t, "yarn", "install")
	wantText(t, u.attempt(project.Dir, "pnpmount run true").Stderr, warning)

	u.sh(project.Dir, "mv ../lib .; sed -i s,[.][.]/lib,lib, package.json")
	yarn.Output(t, "yarn", "install")
	u.wantOutput(project.Dir, `pnpmount run node -p 'require.resolve("lib")' 2>&1`, project.Path("lib", "index.js"))
}

func TestResettingAPackageTakesItsEditsOutOfVitesBundles(t *testing.T) {
	t.Parallel()
	onEachBackend(t, func(t *testing.T, settle func(*user) *user) {
		u, project := installApps(t)
		settle(u)
		app := project.Path("apps", "dashboard")
		const edit = "my own debugging"
		code := u.run(app, "sh", "-ec", `echo 'console.log("`+edit+`")' >>"$(node -p 'require.resolve("react")')"; `+bundled)
		if !strings.Contains(code, edit) {
			t.Fatal("Vite's bundles lack the edit")
		}
		u.pnpmount("reset", project.Dir, "react")
		if strings.Contains(u.run(app, "sh", "-ec", bundled), edit) {
			t.Error("Vite's bundles still hold the edit")
		}
	})
}
