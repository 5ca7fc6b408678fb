//go:build linux

package integration

import (
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// projectWithSecrets has an app that needs a package of each kind that is a user's own, and each of
// them has a .env. The library has a peer, and so two instances.
func projectWithSecrets(t *testing.T, u *user) *testenv.Project {
	t.Helper()
	project := testenv.Install(t, "monorepo", testenv.Options{})
	dir := project.Base + "/secrets"
	for name, content := range map[string]string{
		".yarnrc.yml":  "enableGlobalCache: false\n",
		"yarn.lock":    "",
		"package.json": `{"name": "root", "workspaces": ["app", "packages/*"]}`,
		"app/package.json": `{"name": "app", "dependencies": {"lib": "workspace:*", "middle": "workspace:*",
			"peer": "portal:../vendor/one", "bare": "link:../vendor/bare", "inner": "link:../packages/lib/inner"}}`,
		"app/index.js":                 `console.log(require("lib"), require("middle"), require("bare/word"), require("inner"))`,
		"app/Dockerfile":               "FROM scratch\nCOPY . /app\n",
		"packages/lib/package.json":    `{"name": "lib", "main": "dist/lib.js", "bin": "dist/lib.js", "peerDependencies": {"peer": "*"}}`,
		"packages/lib/dist/lib.js":     `module.exports = require("peer")`,
		"packages/lib/inner/index.js":  `module.exports = "inner"`,
		"packages/middle/package.json": `{"name": "middle", "dependencies": {"lib": "workspace:*", "peer": "portal:../../vendor/two"}}`,
		"packages/middle/index.js":     `module.exports = require("lib")`,
		"vendor/one/package.json":      `{"name": "peer"}`,
		"vendor/one/index.js":          `module.exports = "one"`,
		"vendor/two/package.json":      `{"name": "peer"}`,
		"vendor/two/index.js":          `module.exports = "two"`,
		"vendor/bare/word.js":          `module.exports = "bare"`,
		".dockerignore":                "node_modules\n**/Dockerfile\n**/dist\n**/inner\nvendor\napp/.env\n*/*/.env\n",
	} {
		testenv.WriteFile(t, dir+"/"+name, content)
	}
	project.Dir = dir
	project.Yarn(t, "install")
	u.sh(dir, "for folder in app packages/* vendor/*; do echo SECRET=1 >$folder/.env; done")
	return project
}

func TestExportsKeepSecretsOutAndCodeIn(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	project := projectWithSecrets(t, u)
	for _, layout := range []string{"hoisted", "isolated"} {
		out := u.tempDir()
		flags := []string{"export", project.Dir, "--layout", layout}
		said := u.pnpmount(append(flags, "--workspace", "app", out+"/alone")...).Stderr
		wantText(t, said, `"**/dist" (.dockerignore, line 3) is passed over for packages/lib`, "lib/.env")
		u.pnpmount(append(flags, "--workspace", "app", "--modules-only", out+"/modules/node_modules")...)
		u.pnpmount(append(flags, out+"/whole")...)
		u.wantOutput(out, "find . -name .env -o -xtype l", "")
		u.wantOutput(out, "cp alone/index.js modules; node alone; node modules", "one two bare inner one two bare inner")
		u.wantOutput(out+"/whole/app", `node -p 'require("lib") + require("middle") + require("inner")'`, "onetwoinner")
	}
}

func TestAnImageGetsWhatTheMountWarnsOfAndAnExportLeavesOut(t *testing.T) {
	t.Parallel()
	needRoot(t)
	u := newBuilder(t, "base")
	project := projectWithSecrets(t, u)
	testenv.WriteFile(t, project.Path("app/Dockerfile.dockerignore"), "node_modules\n")
	const enterImage = `; cd "$(buildah mount "$(buildah from --pull-never app)")/app"; `
	u.wantOutput(project.Dir, "pnpmount export --workspace app . - | docker build -t app - >&2"+enterImage+"find . -name .env; node .", "one two bare inner")

	u.sh(project.Dir, "rm app/Dockerfile.dockerignore")
	view := u.tempDir()
	warned := u.mountAt(project.Dir, view, "--workspace", "app").Stderr
	leaked := strings.Fields(u.sh(project.Dir, "docker build -t app "+view+" >&2"+enterImage+`find . -name .env -printf '%P\n'`))
	if len(leaked) < 2 {
		t.Errorf("the image got only %q", leaked)
	}
	wantText(t, warned, leaked...)
	wantText(t, u.mountAt(project.Dir, u.tempDir(), "--workspace", "app", "--modules-only").Stderr, "lib/.env")
}

func TestAnIgnoreFileWithLoneCRsIsRefused(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	testenv.WriteFile(t, project.Path(".dockerignore"), "node_modules\r.env\r")
	wantRefusal(t, u.try("export", project.Dir, project.Base+"/out"), 1, ".dockerignore", "lone CR", "LF or CRLF")
	u.wantFailure(project.Dir, "pnpmount export . - | tar -t", "tar:")
}
