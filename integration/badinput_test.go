//go:build linux

package integration

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestUnusableProjectsAreRefused(t *testing.T) {
	t.Parallel()
	const uninstall = "rm .pnp.data.json; "
	for name, c := range map[string]struct {
		damage string
		says   []string
	}{
		"never installed": {uninstall + "rm yarn.lock", []string{"never installed", "yarn install"}},
		"another linker":  {uninstall + "echo 'nodeLinker: node-modules' >.yarnrc.yml", []string{"nodeLinker", "pnp"}},
		"Yarn 1":          {uninstall + "echo '# yarn lockfile v1' >yarn.lock", []string{"Yarn 1", "yarn set version"}},
		"cut manifest":    {"truncate -s 200 .pnp.data.json", []string{"damaged manifest", ".pnp.data.json", "yarn install"}},
		"no cache":        {"rm -r .yarn/cache", []string{"cache is gone", "yarn install"}},
		"later state":     {"mkdir .yarn/pnpmount; echo 99 >.yarn/pnpmount/version", []string{`version "99"`, "upgrade pnpmount"}},
		"foreign state":   {"mkdir .yarn/pnpmount; echo mine >.yarn/pnpmount/notes", []string{"no version file"}},
		"linked state":    {"ln -s ../packages .yarn/pnpmount", []string{"not a folder"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u, project := newUser(t), smallProject(t)
			u.sh(project.Dir, c.damage)
			before := testenv.TakeSnapshot(t, project.Base)
			for _, args := range [][]string{
				{project.Dir, project.Base + "/new/view"}, {project.Dir}, {"run", "--project", project.Dir, "true"},
				{"export", project.Dir, project.Base + "/out"}, {"changes", project.Dir},
			} {
				wantRefusal(t, u.try(args...), 3, c.says...)
			}
			if changes := before.Changes(testenv.TakeSnapshot(t, project.Base)); len(changes) > 0 {
				t.Errorf("the refusals left %q", changes)
			}
		})
	}
}

func TestBadMountpointsAreRefused(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	u.sh(project.Base, "mkdir full; touch full/mine file; ln -s project link")
	for mountpoint, says := range map[string]string{
		project.Base + "/full":           "not empty",
		project.Base + "/file":           "not a folder",
		project.Base + "/link":           "would hide the project",
		project.Base:                     "would hide the project",
		project.Path(".yarn/cache"):      "cache",
		project.Path(".yarn/pnpmount/x"): "state folder",
		u.mount(project.Dir):             "already mounted",
	} {
		wantRefusal(t, u.try(project.Dir, mountpoint), 5, says)
	}
	wantRefusal(t, u.try(project.Path("typo"), project.Base+"/view"), 3, "does not exist")
	wantRefusal(t, u.try(project.Dir, project.Base+"/view", "--workspace", "nope"), 2, "unknown workspace", "space (packages/space)")
	wantRefusal(t, u.try("unmount", project.Base+"/full"), 1, "nothing is mounted")
}

func TestMissingFUSEIsExplained(t *testing.T) {
	t.Parallel()
	needRoot(t)
	const asNobody = "setpriv --reuid 65534 --regid 65534 --clear-groups "
	for name, c := range map[string]struct{ setUp, says string }{
		"no device":     {"mount -t tmpfs none /dev; mknod -m 666 /dev/null c 1 3;", "modprobe fuse"},
		"no right":      {"mount -t tmpfs none /dev; mknod -m 666 /dev/null c 1 3; mknod -m 600 /dev/fuse c 10 229;" + asNobody, "chmod 666 /dev/fuse"},
		"no fusermount": {`mount --bind /dev/null "$(readlink -f "$(command -v fusermount3)")";` + asNobody, "install the package fuse3"},
		"no capability": {"setpriv --bounding-set -sys_admin ", "CAP_SYS_ADMIN"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u, project := newOrdinaryUser(t), smallProject(t)
			u.own(project.Base)
			u.command.User = nil
			result := u.in(project.Base).Run(t, "unshare", "-m", "sh", "-ec", c.setUp+" pnpmount project view")
			wantRefusal(t, result, 4, c.says, "pnpmount export")
			if fileExists(project.Base + "/view") {
				t.Error("the mountpoint was left behind")
			}
		})
	}
}

func TestAMountpointInsideTheProjectIsNotInItsView(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	view := project.Path("build/view")
	wantText(t, u.mountAt(project.Dir, view).Stdout, "Mounted "+project.Dir, "deletions", "pnpmount unmount "+view)
	u.wantOutput(view, "ls -A build; find . -name cli.js", "./node_modules/zipped/cli.js")
	u.wantFailure(view, "mkdir build/view", "not permitted")
	u.wantFailure(view, "mv build moved", "not permitted")

	other := u.mount(project.Dir)
	u.unmount(view)
	wantRefusal(t, u.try("unmount", view), 1, "nothing is mounted")
	u.wantOutput(other, "cat node_modules/zipped/lib/a.js", "a")
}

func TestOneBadZipFailsItsPackageAlone(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]string{
		"missing": `rm "$zip"`,
		"cut":     `truncate -s 300 "$zip"`,
		"pointer": `printf 'version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n' >"$zip"`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u, project := newUser(t), smallProject(t)
			zip, view := project.Zip(smallPackages()[0]), project.Base+"/view"
			u.sh(project.Dir, "zip="+zip+"; "+damage)
			warnings := u.mountAt(project.Dir, view).Stderr
			u.wantOutput(view, "ls node_modules; cat node_modules/@scope/other/lib/a.js", "@scope live space unplugged zipped a")
			u.wantFailure(view, "cat node_modules/zipped/index.js", "Input/output error")
			wantText(t, testenv.ReadFile(t, u.status(view).Log), filepath.Base(zip), "yarn install")
			if name != "cut" {
				wantText(t, u.pnpmount("status").Stdout, "warning", filepath.Base(zip))
				wantText(t, warnings, "warning", filepath.Base(zip))
			}
		})
	}
}

func TestSignalsUnmountCleanly(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project := smallProject(t)
		u.own(project.Base)
		before := sourcesOf(t, project)
		for _, signal := range []os.Signal{syscall.SIGINT, syscall.SIGTERM} {
			u.unmountAtEnd(project.Dir)
			server := u.command.Start(t, "pnpmount", "--foreground", project.Dir)
			testenv.Eventually(t, "the mount", func() bool { return strings.Contains(server.Printed(), "Mounted") })
			occupant := u.command.Start(t, "sh", "-c", `cd "$0" && echo inside && exec sleep 100`, project.Path("node_modules/zipped"))
			testenv.Eventually(t, "its user", func() bool { return strings.Contains(occupant.Printed(), "inside") })
			server.Signal(t, signal)
			if result := server.Wait(t); result.ExitCode != 0 {
				t.Error(result)
			}
			occupant.Signal(t, syscall.SIGKILL)
			if left := testenv.MountsUnder(t, project.Base); len(left) > 0 {
				t.Fatalf("%v left %q", signal, left)
			}
			wantSameSources(t, project, before)
		}
	})
}

func TestABusyMountNamesItsUsers(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project := smallProject(t)
		u.own(project.Base)
		u.mountInPlace(project.Dir)
		reader := u.command.Start(t, "sh", "-c", `exec 3<"$0/node_modules/zipped/lib/a.js"; echo open; until [ -e "$0/go" ]; do sleep 0.05; done; cat <&3`, project.Dir)
		testenv.Eventually(t, "the open file", func() bool { return strings.Contains(reader.Printed(), "open") })

		wantRefusal(t, u.try("unmount", project.Dir), 6, "sh (pid ", "pnpmount unmount --lazy")
		if mounts := testenv.MountsUnder(t, project.Dir); len(mounts) != 2 {
			t.Errorf("a refused unmount left only %q", mounts)
		}
		u.pnpmount("unmount", "--lazy", project.Dir)
		u.sh(project.Dir, "test ! -e node_modules; touch go")
		if result := reader.Wait(t); result.Stdout != "open\na" {
			t.Errorf("the open file did not outlast the mount: %s", result)
		}
	})
}

func TestCommandLine(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	inProject := func(args ...string) testenv.Result { return u.in(project.Dir).Run(t, "pnpmount", args...) }
	wantRefusal(t, inProject("stauts"), 2, "did you mean `pnpmount status`")
	wantRefusal(t, inProject("unmoun", "."), 2, "did you mean `pnpmount unmount`")
	wantRefusal(t, inProject(".", "--layout", "flat"), 2, "hoisted and isolated")
	wantRefusal(t, inProject("export", "."), 2, "pnpmount export PROJECT DEST")
	wantRefusal(t, inProject(), 2, "Usage:")
	wantText(t, inProject("--help").Stdout, "Examples:", "Exit codes:")
	wantText(t, inProject("--version").Stdout, "pnpmount ")
	wantText(t, inProject("__complete", "run", "--workspace", "").Stdout, "space\tpackages/space")
	wantText(t, inProject("man").Stdout, ".TH", "--allow-other", "UNMOUNT")

	for environment, coloured := range map[string]bool{"": true, "NO_COLOR=1": false} {
		output := u.attempt(project.Dir, "TERM=xterm "+environment+` script -qc "pnpmount stauts" /dev/null </dev/null`).Stdout
		if wantText(t, output, "did you mean"); strings.Contains(output, "\x1b[") != coloured {
			t.Errorf("on a terminal with %q: %q", environment, output)
		}
	}
}
