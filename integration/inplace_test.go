//go:build linux

package integration

import (
	"slices"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestInPlaceLeavesTheProjectAsItWas(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project := smallProject(t)
		u.own(project.Base)
		u.sh(project.Dir, "mkdir -p node_modules/.cache; echo mine >node_modules/.cache/entry; git init -q")
		status, before := u.sh(project.Dir, "git status --porcelain -uall"), sourcesOf(t, project)

		u.mountInPlace(project.Path("packages/space/lib"))
		u.unmountAtEnd(project.Dir)
		u.wantOutput(project.Path("packages/space"), `node -p 'require("zipped")'; touch node_modules/.made`, "zipped@1.0.0")
		u.sh(project.Dir, "rm -rf node_modules/.cache")
		wantRefusal(t, u.try(project.Dir), 5, "already mounted")
		if mount := u.status(project.Dir); len(mount.Mountpoints) != 2 || mount.State != "ok" {
			t.Errorf("status: %+v", mount)
		}
		u.unmount(project.Dir)

		wantSameSources(t, project, before)
		if after := u.sh(project.Dir, "git status --porcelain -uall"); after != status {
			t.Errorf("git status was\n%s\nand is\n%s", status, after)
		}
	})
}

func TestARealInstallIsNeverHidden(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	testenv.WriteFile(t, project.Path("packages/space/node_modules/left-pad/index.js"), "real")
	before := sourcesOf(t, project)
	wantRefusal(t, u.try(project.Dir), 5, "real install", "packages/space/node_modules")
	wantRefusal(t, u.try("run", "--project", project.Dir, "true"), 5, "real install")
	wantSameSources(t, project, before)
}

func TestInPlaceIsAllOrNone(t *testing.T) {
	t.Parallel()
	u, project := newOrdinaryUser(t), smallProject(t)
	u.own(project.Base)
	u.sh(project.Dir, "chmod a-w packages/space")
	before := sourcesOf(t, project)
	wantRefusal(t, u.try(project.Dir), 5, "packages/space/node_modules", "permission denied")
	wantSameSources(t, project, before)

	u.sh(project.Dir, "chmod u+w packages/space")
	u.mountInPlace(project.Dir)
	u.sh(project.Dir, "fusermount3 -u packages/space/node_modules")
	u.await(project.Dir, "test ! -e node_modules -a ! -e packages/space/node_modules")
}

func TestHundredsOfWorkspacesNeedFewDescriptors(t *testing.T) {
	t.Parallel()
	size := testenv.Size{Instances: 300, Files: 900, Workspaces: 300}
	packages := testenv.Graph(size)
	at := slices.IndexFunc(packages, func(p testenv.Package) bool { return len(p.Workspace) > 1 && len(p.Dependencies) > 0 })
	workspace := packages[at].Workspace
	const check = `node -e 'for (const name in require("./package.json").dependencies) require(name)'; mkdir node_modules/.cache; rmdir node_modules/.cache`

	asEachUser(t, func(t *testing.T, u *user) {
		project := testenv.Generate(t, size)
		u.own(project.Base)
		before := sourcesOf(t, project)
		u.command.Env = append(u.command.Env, "CHECK="+check)
		u.wantOutput(project.Path(workspace), `ulimit -n 256; pnpmount run sh -ec "$CHECK; grep -c $PWD/ /proc/mounts"`, "1")
		if u.command.User == nil {
			u.unmountAtEnd(project.Dir)
			u.sh(project.Path(workspace), "ulimit -n 256; pnpmount .; "+check+"; test ! -e node_modules/later")
			changed := slices.Clone(packages)
			changed[at].Dependencies = map[string]string{"later": "2.0.0"}
			changed[0].Dependencies = map[string]string{"later": "1.0.0"}
			project.Refabricate(t, append(changed, testenv.Package{Name: "later"}, testenv.Package{Name: "later", Version: "2.0.0"})...)
			u.await(project.Path(workspace), "grep -q 2.0.0 node_modules/later/index.js")
			u.unmount(project.Dir)
			u.sh(project.Path(workspace), "test ! -e node_modules")
			return
		}
		wantSameSources(t, project, before)
	})
}

func TestYarnInstallsOverAMount(t *testing.T) {
	t.Parallel()
	// Early releases of Yarn 4 end an install as Yarn 3 does.
	for _, yarn := range append([]string{"4.5.3"}, testenv.Yarns...) {
		t.Run(yarn, func(t *testing.T) {
			t.Parallel()
			u, project := newUser(t), testenv.Install(t, "monorepo", testenv.Options{Yarn: yarn})
			u.sh(project.Dir, "mkdir -p node_modules/.old; touch node_modules/.old/mine")
			before := sourcesOf(t, project)
			u.mountInPlace(project.Dir)
			u.sh(project.Dir, "echo '// edited' >>node_modules/lodash/add.js; mkdir node_modules/.cache; touch node_modules/.cache/kept node_modules/plain")
			const edits = "tail -n1 node_modules/lodash/add.js; ls node_modules/.cache node_modules/plain; node apps/modern/index.js"
			const kept = "// edited node_modules/plain node_modules/.cache: kept modern ok"

			u.sh(project.Dir, "rm -r node_modules/clsx node_modules/@repo")
			u.inProject(project).Output(t, "yarn", "install")
			u.wantOutput(project.Dir, edits, kept)
			testenv.CheckView(t, project.Dir, project.Dir, testenv.Scope{SkipFiles: true})
			u.unmount(project.Dir)
			wantSameSources(t, project, before)

			u.mountInPlace(project.Dir)
			u.sh(project.Dir, "test ! -e node_modules/left-pad")
			u.inProject(project).Output(t, "yarn", "add", "left-pad@1.3.0")
			u.await(project.Dir, `node -e 'require("left-pad")'`)
			u.wantOutput(project.Dir, edits, kept)
			u.inProject(project).Output(t, "yarn", "remove", "left-pad")
			u.await(project.Dir, "test ! -e node_modules/left-pad")
			testenv.CheckView(t, project.Dir, project.Dir, testenv.Scope{SkipFiles: true})
		})
	}
}
