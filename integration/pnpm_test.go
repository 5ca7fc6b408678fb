//go:build linux

package integration

import (
	"path/filepath"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func installWithPnpm(t *testing.T) string {
	t.Helper()
	base := testenv.TempDir(t)
	dir := filepath.Join(base, "project")
	for name, content := range map[string]string{
		"pnpm-workspace.yaml": `packages: ["packages/*"]`,
		"package.json": `{"name": "root", "dependencies": {"a": "workspace:*", "old-ms": "npm:ms@2.0.0", "react": "18.3.1",
			"react-dom": "18.3.1", "semver": "7.7.2", "outside": "link:../outside"}, "optionalDependencies": {"fsevents": "2.3.3"}}`,
		"packages/a/package.json": `{"name": "a", "version": "1.0.0", "dependencies": {"b": "workspace:*", "debug": "4.4.1"}}`,
		"packages/a/index.js":     `require('debug'); module.exports = require('b');`,
		"packages/b/package.json": `{"name": "b", "version": "1.0.0", "dependencies": {"react": "17.0.2"}}`,
		"packages/b/index.js":     `module.exports = require('react').version;`,
		"../outside/package.json": `{"name": "outside", "version": "1.0.0"}`,
		"../outside/index.js":     `module.exports = 'outside';`,
		"index.js": `const html = require('react-dom/server').renderToStaticMarkup(require('react').createElement('hr'));
			console.log(html, require('react').version, require('a'), require('old-ms/package.json').version, require('outside'));`,
	} {
		testenv.WriteFile(t, filepath.Join(dir, name), content)
	}
	testenv.Command{Dir: dir}.Output(t, "npm", "exec", "--yes", "--prefer-offline", "pnpm@10.34.9", "--",
		"install", "--config.node-linker=pnp", "--no-frozen-lockfile", "--store-dir", filepath.Join(base, "store"))
	return dir
}

func TestPnpm(t *testing.T) {
	t.Parallel()
	dir := installWithPnpm(t)

	t.Run("resolves", func(t *testing.T) {
		u := newUser(t)
		resolve := func(request, issuer string) string {
			return strings.TrimSpace(u.pnpmount("resolve", request, "--from", issuer).Stdout)
		}
		root, a := dir+"/index.js", dir+"/packages/a/index.js"
		for _, c := range [][2]string{
			{"react-dom/server", root}, {"old-ms", root},
			{"ms", resolve("debug", a)}, {"react/jsx-runtime", resolve("react-dom", root)},
		} {
			if got, want := resolve(c[0], c[1]), runtimeResolves(t, dir, "resolveRequest", c[0], c[1]); got != want {
				t.Errorf("%s from %s is %s, want %s", c[0], c[1], got, want)
			}
		}
		// pnpm's loader fails to and from workspaces and links, so there its symlinks are the judge.
		for _, c := range [][2]string{{"a", root}, {"outside", root}, {"b", a}, {"react", dir + "/packages/b/index.js"}} {
			want := testenv.Node(t, filepath.Dir(c[1]), "-p", "require.resolve(process.argv[1])", c[0])
			if got := resolve(c[0], c[1]); got != want {
				t.Errorf("%s from %s is %s, want %s", c[0], c[1], got, want)
			}
		}
		wantText(t, u.try("resolve", "debug", "--from", root).Stderr, "UNDECLARED_DEPENDENCY", "pnpm install")
	})

	t.Run("mounts", func(t *testing.T) {
		u := newUser(t)
		for _, layout := range []string{"--layout=hoisted", "--layout=isolated"} {
			view := u.mount(dir, layout)
			wantText(t, u.sh(view, "node index.js && node_modules/.bin/semver 1.2.3"), "<hr/> 18.3.1 17.0.2 2.0.0 outside\n1.2.3")
			if fileExists(view + "/node_modules/.pnpm") {
				t.Error("the view shows pnpm's own tree")
			}
		}
	})

	t.Run("reports", func(t *testing.T) {
		u := newUser(t)
		if instances := u.why(dir, "react"); len(instances) != 2 {
			t.Errorf("react has the instances %+v", instances)
		}
		if faults := u.doctor(dir).faultsOfProject(); len(faults) != 1 || !strings.Contains(faults[0].Message, "pnpm has filled") {
			t.Errorf("want only the reason why run is refused: %+v", faults)
		}
		wantRefusal(t, u.try("run", "--project", dir, "true"), 5, "node_modules")
	})
}
