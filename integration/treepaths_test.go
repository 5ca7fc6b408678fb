//go:build linux

package integration

import (
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestPathsOfNodesErrorsAreUnderstood(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Install(t, "monorepo", testenv.Options{})
	u.endServersAtEnd(project.Dir)
	const findRenderer = `node -p 'require.resolve("react-dom")'`
	wantReact := func(file, version string, flags ...string) {
		t.Helper()
		// From outside the project, so that the path alone has to tell.
		wantText(t, u.pnpmount(append([]string{"resolve", "react", "--from", file}, flags...)...).Stdout, "/react-npm-"+version)
		wantText(t, u.pnpmount(append([]string{"why", file}, flags...)...).Stdout, "react-dom@npm:"+version+" with react@npm:"+version)
	}
	for app, version := range map[string]string{"apps/legacy": "17.0.2", "apps/modern": "18.3.1"} {
		for _, flags := range []string{"", "--layout=isolated", "--layout=npm", "--workspace=" + app} {
			// The run has ended, and its node_modules has gone.
			wantReact(u.sh(project.Path(app), "pnpmount run "+flags+" "+findRenderer), version)
		}
		view := u.mount(project.Dir, "--workspace="+app, "--layout=isolated")
		wantReact("file://"+u.sh(view, findRenderer)+":1:7", version)
		wantReact(u.mount(project.Dir, "--workspace="+app, "--modules-only")+"/react-dom/index.js", version)
		wantReact(u.sh(u.mount(project.Dir)+"/"+app, findRenderer), version)
	}

	here := func(script string) string { return u.sh(project.Dir, script) }
	u.wantFailure(project.Dir, "pnpmount run pnpmount resolve absent --from node_modules/ghost-user/index.js", `ghost-user@`)
	wantText(t, here("pnpmount resolve ./fp --from node_modules/lodash/"), ".zip/node_modules/lodash/fp.js")
	wantText(t, here("pnpmount why node_modules/lodash3"), "lodash@npm:3.10.1")
	wantText(t, here("pnpmount why node_modules/.bin/esbuild"), "esbuild@npm:")
	wantText(t, here("pnpmount why packages/ui/package.json"), "@repo/ui@workspace:")
	wantText(t, here(`pnpmount why "$(pnpmount resolve lodash)"`), "lodash@npm:4.17.21")
	wantText(t, here("pnpmount resolve lodash --from node_modules/absent/index.js 2>&1"), "no package of the tree", "lodash-npm-4.17.21")
	u.wantFailure(project.Dir, "pnpmount why node_modules/absent", "no package of the tree")
	u.wantFailure(project.Dir, "pnpmount why lodash/fp", "the package alone")
}
