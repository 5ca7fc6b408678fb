//go:build linux

package integration

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// A workshop is a git checkout that every installer can install without a network. Its apps give
// the workspace ui different versions of its peer, and it has an outside portal, fork. The branch
// "published" has a tarball in the portal's place.
type workshop struct {
	*user
	*testenv.Project
	yarn string
}

const workshopRoot = `{"name": "root", "private": true, "workspaces": ["packages/*"],
	"scripts": {"list": "echo node_modules/d*/index.js"},
	"dependencies": {"dep": "file:./vendor/dep-1.tgz", "fork": "%s", "ui": "*"}}`

func workshopFiles() map[string]string {
	app := func(name, dep string) string {
		return fmt.Sprintf(`{"name": %q, "version": "1.0.0", "dependencies": {"ui": "*", "dep": "file:../../vendor/dep-%s.tgz"}}`, name, dep)
	}
	return map[string]string{
		".gitignore":               ".yarn\n.pnp.*\npackage-lock.json\n",
		"package.json":             fmt.Sprintf(workshopRoot, "portal:../fork"),
		"packages/a/package.json":  app("a", "1"),
		"packages/a/index.js":      "// a\n",
		"packages/b/package.json":  app("b", "2"),
		"packages/b/index.js":      "// b\n",
		"packages/ui/package.json": `{"name": "ui", "version": "1.0.0", "peerDependencies": {"dep": "*"}}`,
		"packages/ui/index.js":     "module.exports = 'ui with ' + require('dep');\n",
		"packages/ui/notes.txt":    "notes\n",
		"../fork/package.json":     `{"name": "fork", "version": "1.0.0"}`,
		"../fork/index.js":         "module.exports = 'my fork';\n",
		"../fork/notes.txt":        "notes\n",
	}
}

const packTarballs = `mkdir -p vendor; pack() {
	d=$(mktemp -d); mkdir -p $d/package/lib
	echo "{\"name\": \"$1\", \"version\": \"$2.0.0\"}" >$d/package/package.json
	echo "module.exports = '$1 $2';" >$d/package/index.js
	echo pristine | tee $d/package/lib/a.txt $d/package/lib/b.txt >$d/package/notes.txt
	tar -C $d --sort=name --mtime=@0 --owner=0 --group=0 --mode=u+rwX,go=rX -cf - package | gzip -n >vendor/$1-$2.tgz; rm -r $d
}; pack dep 1; pack dep 2; pack fork 1`

func newWorkshop(t *testing.T, yarn string) *workshop {
	t.Helper()
	u := newUser(t)
	project := testenv.Install(t, "", testenv.Options{
		Yarn: yarn, Files: workshopFiles(), Settings: map[string]string{"enableGlobalCache": "false", "enableMirror": "false"},
		Prepare: func(dir string) { u.sh(dir, packTarballs) },
	})
	u.command.Path = u.inProject(project).Path
	u.command.Env = append(u.command.Env, "GIT_AUTHOR_NAME=t", "GIT_AUTHOR_EMAIL=t@example.com", "GIT_COMMITTER_NAME=t",
		"GIT_COMMITTER_EMAIL=t@example.com", "LC_ALL=C", "YARN_ENABLE_TELEMETRY=0", "YARN_ENABLE_IMMUTABLE_INSTALLS=false")
	// The lockfile is committed empty, since each installer writes another.
	u.sh(project.Dir, `: >yarn.lock; git init -qb main; git add -A; git commit -qm first; git checkout -qb published
		sed -i 's,portal:../fork,file:./vendor/fork-1.tgz,' package.json; git commit -qam published; git checkout -q main`)
	return &workshop{u, project, yarn}
}

// unknownYarn returns a command for the workshop's Yarn that nothing recognises.
func (w *workshop) unknownYarn() string {
	return testenv.Disguise(w.t, testenv.YarnScript(w.t, w.yarn))
}

// fillers returns, by name, commands that install a real node_modules.
func (w *workshop) fillers() map[string]string {
	npm, err := exec.LookPath("npm")
	testenv.Must(w.t, err)
	npm, err = filepath.EvalSymlinks(npm)
	testenv.Must(w.t, err)
	const npmInstall = " install --offline --no-audit --no-fund --legacy-peer-deps"
	classic := testenv.ClassicYarnScript(w.t)
	classicInstall := " install --offline --non-interactive --cache-folder " + w.tempDir()
	return map[string]string{
		"node-modules by the settings":    "echo nodeLinker: node-modules >>.yarnrc.yml; yarn install",
		"pnpm by the settings":            "echo nodeLinker: pnpm >>.yarnrc.yml; yarn install",
		"node-modules by the environment": "YARN_NODE_LINKER=node-modules yarn install",
		"pnpm by the environment":         "YARN_NODE_LINKER=pnpm yarn install",
		"node-modules by an unknown Yarn": "YARN_NODE_LINKER=node-modules " + w.unknownYarn(),
		"pnpm by an unknown Yarn":         "YARN_NODE_LINKER=pnpm " + w.unknownYarn(),
		"npm":                             "npm" + npmInstall,
		"Yarn 1":                          "node " + classic + classicInstall,
		"npm in disguise":                 testenv.Disguise(w.t, npm) + npmInstall,
		"Yarn 1 in disguise":              testenv.Disguise(w.t, classic) + classicInstall,
	}
}

// sources describes what people have written: all but what installers and git generate.
func sources(t *testing.T, base string) testenv.Snapshot {
	t.Helper()
	return testenv.TakeSnapshot(t, base, "node_modules", ".pnpmount-aside", ".git", ".yarn", "build", ".yarnrc.yml", "yarn.lock", "package-lock.json",
		".pnp.cjs", ".pnp.js")
}

func (w *workshop) wantSources(before testenv.Snapshot) {
	w.t.Helper()
	if changes := before.Changes(sources(w.t, w.Base)); len(changes) > 0 {
		w.t.Errorf("the sources have changed: %q", changes)
	}
}

// inRun wraps a script, to be run under pnpmount run.
func inRun(script string) string {
	return "pnpmount run sh -ec '" + strings.ReplaceAll(script, "'", `'\''`) + "'"
}

// awaitStatus waits until the status has a text.
func (u *user) awaitStatus(text string) {
	u.t.Helper()
	testenv.Eventually(u.t, "the status says "+text, func() bool { return strings.Contains(u.pnpmount("status").Stdout, text) })
}

// endServersAtEnd also ends those that have given way, and so have no mount.
func (u *user) endServersAtEnd(project string) {
	u.t.Cleanup(func() { u.try("unmount", project) })
}

func (u *user) wantNoServer(project string) {
	u.t.Helper()
	if status := u.pnpmount("status").Stdout; strings.Contains(status, project) {
		u.t.Errorf("a server is left: %s", status)
	}
}
