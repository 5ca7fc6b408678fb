//go:build linux

package integration

import (
	"path/filepath"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestAPackageWorksAgainOnceItsZipIsMended(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]string{
		"deleted":       `rm $zip`,
		"cut":           `truncate -s 200 $zip`,
		"flipped":       `at=$(grep -abo 'echo ran' $zip | cut -d: -f1); printf X | dd of=$zip bs=1 seek=$at conv=notrunc`,
		"replaced":      `echo junk >t; mv t $zip`,
		"cache cleaned": `rm -r .yarn/cache`,
		"project moved": `mv ../project ../moved; truncate -s 0 ../moved/.yarn/cache/zipped-*`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u, project := newUser(t), smallProject(t)
			zip, saved := project.Zip(smallPackages()[0]), u.tempDir()
			u.sh(project.Dir, "cp -a . "+saved)
			modules := u.mount(project.Dir, "--modules-only")
			u.wantOutput(modules, "cat zipped/lib/a.js; ls zipped", "acli.js index.js lib package.json")

			u.sh(project.Dir, "zip="+zip+"; "+damage)
			// An open zip may serve for a moment more, and what the kernel has cached for good.
			testenv.Eventually(t, "the read fails", func() bool {
				result := u.attempt(modules, "dd if=zipped/cli.js iflag=direct bs=4096 status=none")
				if result.ExitCode == 0 && result.Stdout != smallPackages()[0].Files["cli.js"] {
					t.Errorf("wrong bytes: %s", result)
				}
				return strings.Contains(result.Stderr, "Input/output error")
			})
			u.wantOutput(modules, "cat live/lib/a.js", "a")
			if !strings.Contains(name, " ") {
				u.wantOutput(modules, "cat @scope/other/lib/a.js", "a")
			}
			wantText(t, testenv.ReadFile(t, u.status(modules).Log), filepath.Base(zip))

			u.sh(project.Base, "rm -rf moved; mkdir -p project; cp -a "+saved+"/. project")
			u.await(modules, `test "$(.bin/zipped)" = ran -a "$(cat @scope/other/lib/deep/b.js)" = b`)
			project.Refabricate(t, append(smallPackages(), testenv.Package{Name: "later"})...)
			u.await(modules, "test -e later/index.js")
		})
	}
}

func TestAZipWithOtherContentIsShown(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	modules := u.mount(project.Dir, "--modules-only")
	u.sh(modules, "cat zipped/lib/a.js; ls -R zipped; test ! -e zipped/lib/c.js")
	packages := smallPackages()
	packages[0].Files["lib/a.js"], packages[0].Files["lib/c.js"] = "A", "C"
	other := testenv.Fabricate(t, packages...)
	u.sh("/", "mv "+other.Zip(packages[0])+" "+project.Zip(packages[0]))
	u.await(modules, `test "$(cat zipped/lib/a.js zipped/lib/c.js zipped/lib/deep/b.js)" = ACb`)
}

func TestTheStateFolderCanBeDeletedUnderAMount(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	modules := u.mount(project.Dir, "--modules-only")
	u.sh(modules, "echo x >zipped/lib/a.js; rm zipped/index.js; test ! -e zipped/index.js")
	u.sh(project.Dir, "rm -r .yarn/pnpmount")
	u.await(modules, `test "$(cat zipped/lib/a.js)" = a -a -e zipped/index.js`)
	u.wantOutput(modules, "echo y >zipped/lib/a.js; cat zipped/lib/a.js", "y")
}

func TestAProjectThatIsMovedOrDeletedCanBeUnmounted(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	view := u.mount(project.Dir)
	u.mountInPlace(project.Dir)
	u.unmountAtEnd(project.Base + "/moved")
	u.sh(project.Base, "mv project moved")
	u.unmount(project.Base + "/moved")
	u.sh(project.Base, "test ! -e moved/node_modules; rm -r moved")
	u.await("/", "! ls "+view)
	u.wantFailure("/", "mkdir "+view+"/node_modules/.cache", "Input/output error")
	u.wantFailure("/", "stat --cached=never "+view, "Input/output error")
	u.unmount(view)
	u.sh(project.Base, "test ! -e project")
}

func TestAWriteAfterTheCacheAndTheStateFolderAreCleanedFailsOrLasts(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	modules, saved := u.mount(project.Dir, "--modules-only"), u.tempDir()
	u.sh(project.Dir, "cp -a .yarn/cache "+saved)
	u.sh(modules, "echo old | tee zipped/index.js >zipped/lib/a.js; cat zipped/index.js zipped/lib/a.js")
	u.sh(project.Dir, "rm -r .yarn/cache; rm -r .yarn/pnpmount")
	u.await(modules, "! cat zipped/index.js zipped/lib/a.js | grep -q old")
	wrote := u.attempt(modules, "echo new >zipped/lib/a.js").ExitCode == 0
	u.sh(project.Dir, "cp -a "+saved+"/cache .yarn")
	u.await(modules, "test -e zipped/cli.js")
	u.wantOutput(modules, "cat zipped/lib/a.js", map[bool]string{true: "new", false: "a"}[wrote])
}

func TestNodeDoesNotPassOverAPackageWhoseZipIsGone(t *testing.T) {
	t.Parallel()
	files := map[string]string{"lib/deep/b.js": "module.exports = __filename"}
	wanted := testenv.Package{Name: "dep", Version: "2.0.0", Files: files}
	u, project := newUser(t), testenv.Fabricate(t,
		testenv.Package{Name: "root", Workspace: ".", Dependencies: map[string]string{"dep": "1.0.0"}},
		testenv.Package{Name: "app", Workspace: "app", Dependencies: map[string]string{"dep": "2.0.0"}},
		testenv.Package{Name: "dep", Files: files}, wanted)
	view, zip := u.mount(project.Dir), project.Zip(wanted)
	u.sh("/", "mv "+zip+" "+project.Base+"/saved")
	u.await(view, "! ls app/node_modules/dep")
	for _, request := range []string{"dep", "dep/lib/deep/b", "dep/package.json"} {
		u.wantFailure(view+"/app", `node -e 'require("`+request+`")'`, "EIO")
	}
	u.wantFailure(view+"/app", `node -e 'fs.unlinkSync("node_modules/dep/index.js")'`, "EIO")
	u.wantFailure(view+"/app", "stat node_modules/dep/lib", "Input/output error")

	u.sh("/", "mv "+project.Base+"/saved "+zip)
	u.await(view+"/app", `node -p 'require("dep") + require("dep/lib/deep/b")' | grep -q '^dep@2.0.0.*/app/node_modules/'`)
}
