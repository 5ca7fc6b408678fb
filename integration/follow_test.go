//go:build linux

package integration

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
)

func TestMountsFollowTheManifest(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"hoisted", "isolated", "in place"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			u, project := newUser(t), smallProject(t)
			root := project.Dir
			if mode == "in place" {
				u.mountInPlace(root)
			} else {
				root = u.mount(project.Dir, "--layout", mode)
			}
			followManifest(t, u, project, root)
		})
	}
}

func followManifest(t *testing.T, u *user, project *testenv.Project, root string) {
	const identity = "stat -Lc %i node_modules/zipped node_modules/zipped/lib/a.js"
	inodes := u.sh(root, identity)
	u.sh(root+"/node_modules", "ls . @scope .bin zipped/; readlink space; test ! -e added -a ! -e @scope/added -a ! -e zipped/node_modules; cat unplugged/index.js")
	kept, err := os.Open(root + "/node_modules/zipped/lib/deep/b.js")
	testenv.Must(t, err)
	defer kept.Close()
	removed, err := os.Open(root + "/node_modules/@scope/other/lib/a.js")
	testenv.Must(t, err)
	defer removed.Close()

	packages := smallPackages()
	packages[0].Dependencies = map[string]string{"added": "2.0.0"}
	packages[1] = testenv.Package{Name: "@scope/added"}
	packages[3].Workspace = "packages/moved"
	project.Refabricate(t, append(packages,
		testenv.Package{Name: "added", Bin: map[string]string{"added": "index.js"}}, testenv.Package{Name: "added", Version: "2.0.0"},
		testenv.Package{Name: "new", Workspace: "apps/new", Dependencies: map[string]string{"added": "2.0.0"}})...)

	u.await(root, "test -e node_modules/added -a -e node_modules/@scope/added -a -e apps/new/node_modules/added -a ! -e packages/space/node_modules")
	u.await(root, `test "$(node -p 'require(require.resolve("added", {paths: [fs.realpathSync("node_modules/zipped")]}))')" = added@2.0.0`)
	u.wantOutput(root+"/node_modules", "ls @scope .bin; ls | grep added; readlink space", ".bin: added zipped @scope: added added ../packages/moved")
	if after := u.sh(root, identity); after != inodes {
		t.Errorf("an unchanged package had the inodes %q, and has %q", inodes, after)
	}
	for file, want := range map[*os.File]string{kept: "b", removed: "a"} {
		if data, err := io.ReadAll(file); string(data) != want {
			t.Errorf("the open %s gives %q, %v", file.Name(), data, err)
		}
	}
}

// Yarn moves zips when its cacheFolder, enableGlobalCache or compressionLevel changes.
func TestMountsFollowAZipToAnotherPath(t *testing.T) {
	t.Parallel()
	onEachBackend(t, func(t *testing.T, settle func(*user) *user) {
		u, project := settle(newUser(t)), smallProject(t)
		u.endServersAtEnd(project.Dir)
		u.pnpmount(project.Dir)
		u.wantOutput(project.Dir, "ls node_modules/zipped/lib/deep; cat node_modules/@scope/other/lib/a.js", "b.js a")
		u.sh(project.Dir, "cp -r .yarn/cache .yarn/moved; sed -i s,/cache/,/moved/, .pnp.data.json; rm -r .yarn/cache")
		// Until the mount hears of the deletion, it has the old zip open.
		time.Sleep(time.Second)
		u.await(project.Dir, "grep b node_modules/zipped/lib/deep/b.js")

		// The old zip stays, and the new one has other files.
		packages := smallPackages()
		packages[1].Files = map[string]string{"lib/a.js": "repacked"}
		repacked := testenv.Fabricate(t, packages...).Zip(packages[1])
		u.sh(project.Dir, "cp "+repacked+" .yarn/moved/new.zip; sed -i s,"+filepath.Base(repacked)+",new.zip, .pnp.data.json")
		u.await(project.Dir, "grep repacked node_modules/@scope/other/lib/a.js")
	})
}

func TestAHalfWrittenManifestLeavesTheOldTree(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	view := u.mount(project.Dir)
	for _, damage := range []string{"truncate -s 300 .pnp.data.json", "rm .pnp.data.json"} {
		u.sh(project.Dir, damage)
		testenv.Eventually(t, "the warning", func() bool { return strings.Contains(u.pnpmount("status").Stdout, "still serving the earlier tree") })
		u.wantOutput(view, "cat node_modules/@scope/other/lib/a.js", "a")
		project.Refabricate(t, smallPackages()...)
		testenv.Eventually(t, "its end", func() bool { return !strings.Contains(u.pnpmount("status").Stdout, "warning") })
	}
}

func TestEachKernelFeatureCanBeMissing(t *testing.T) {
	t.Parallel()
	features := []string{"openat2", "rename-exchange", "no-open", "no-opendir", "readdirplus", "symlink-cache", "prefetch", "spin", "replay", "inotify"}
	for _, disabled := range append(features, strings.Join(features, ",")) {
		t.Run(disabled, func(t *testing.T) {
			t.Parallel()
			u, project := newUser(t), smallProject(t)
			u.command.Env = append(u.command.Env, "PNPMOUNT_DISABLE="+disabled)
			view, other := u.mount(project.Dir), u.mount(project.Dir)
			u.sh(other, "cat node_modules/zipped/cli.js")
			u.sh(view, "echo echo more >>node_modules/zipped/cli.js")
			u.await(other, "node_modules/.bin/zipped | grep -q more")
			followManifest(t, u, project, view)
			compareWithPlainFolder(t, view+"/node_modules/zipped", 1, 300)
		})
	}
}
