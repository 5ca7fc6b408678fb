//go:build linux

package integration

import (
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// shopProject has a workspace with a dependency that the root lacks.
func shopProject(t *testing.T) *testenv.Project {
	t.Helper()
	return testenv.Fabricate(t,
		testenv.Package{Name: "shop", Workspace: ".", Dependencies: map[string]string{"ms": "1.0.0", "native": "1.0.0"}},
		testenv.Package{Name: "@shop/api", Workspace: "apps/api", Dependencies: map[string]string{"express": "1.0.0"}},
		testenv.Package{Name: "express"},
		testenv.Package{Name: "ms"},
		testenv.Package{Name: "native", Location: ".yarn/unplugged/native/node_modules/native"},
	)
}

func TestASecondMountInPlaceNamesTheProject(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), shopProject(t)
	u.unmountAtEnd(project.Dir)
	u.pnpmount("--layout=isolated", project.Dir)
	for _, args := range [][]string{{project.Path("apps/api")}, {"mount", "--foreground", project.Dir}} {
		result := u.try(args...)
		wantRefusal(t, result, 5, project.Dir+" is already mounted in place, with --layout=isolated")
		wantText(t, result.Stderr, "pnpmount unmount "+project.Dir+"\n")
	}
}

func TestDoctorFindsAMountThatWasEmptied(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), shopProject(t)
	u.unmountAtEnd(project.Dir)
	u.mountInPlace(project.Dir)
	isReported := func() bool { return strings.Contains(u.try("doctor", project.Dir).Stdout, "the mount in place lacks") }
	if isReported() {
		t.Error("a whole mount is reported")
	}
	u.sh(project.Dir, "rm -r node_modules/express node_modules/ms")
	wantText(t, u.try("doctor", project.Dir).Stdout, "the mount in place lacks express, ms")
	u.unmount(project.Dir)
	u.pnpmount("--workspace=@shop/api", project.Dir)
	if isReported() {
		t.Error("a mount of one workspace is reported")
	}
}

func TestDoctorFindsALinkWhosePackageWasDeleted(t *testing.T) {
	t.Parallel()
	newer := map[string]string{"ms": "2.0.0"}
	u, project := newUser(t), testenv.Fabricate(t,
		testenv.Package{Name: "root", Workspace: ".", Dependencies: map[string]string{"ms": "1.0.0"}},
		testenv.Package{Name: "a", Workspace: "a", Dependencies: newer},
		testenv.Package{Name: "b", Workspace: "b", Dependencies: newer},
		testenv.Package{Name: "ms"},
		testenv.Package{Name: "ms", Version: "2.0.0"},
	)
	u.mountInPlace(project.Dir)
	u.sh(project.Dir, "test -L b/node_modules/ms; rm -r a/node_modules/ms")
	wantText(t, u.try("doctor", project.Dir).Stdout, "the mount in place lacks ms")
}

func TestResolvePointsToTheWorkspaceThatWasMeant(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), shopProject(t)
	const declared = "@shop/api declares it; to ask from there, pass --from apps/api/"
	u.wantFailure(project.Dir, "pnpmount resolve express/lib", declared)
	u.wantFailure(project.Dir, "pnpmount resolve express --from @shop/api", "@shop does not exist")
	u.wantFailure(project.Dir, "pnpmount resolve express --from apps/aip/index.js", "apps/aip does not exist")
	if text := u.sh(project.Dir, "pnpmount resolve express --from new.js 2>&1 || true"); strings.Contains(text, "--from") {
		t.Errorf("a file of the root gets: %s", text)
	}
}

func TestWhyTellsWhyAPackageIsNotInTheTree(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), shopProject(t)
	wantText(t, u.sh(project.Dir, "pnpmount why ms --workspace @shop/api"), "not in the tree: nothing in it needs this")
	wantText(t, u.sh(project.Dir, "rm -r .yarn/unplugged; pnpmount why native"), "not in the tree: its files are missing; run `yarn install`")
	u.sh(project.Dir, `sed -i '/resolution: "native@/a\  conditions: os=aix' yarn.lock`)
	wantText(t, u.sh(project.Dir, "pnpmount why native"), "not in the tree: Yarn installs it only for os=aix")
}

func TestAnExportFromAWorkspaceSaysThatItHoldsAll(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), shopProject(t)
	const advice = "pass --workspace @shop/api"
	wantText(t, u.pnpmount("export", project.Path("apps/api"), project.Base+"/all.tar").Stderr, advice)
	if result := u.pnpmount("export", "--workspace=@shop/api", project.Path("apps/api"), project.Base+"/one.tar"); result.Stderr != "" {
		t.Error(result)
	}
	if result := u.pnpmount("export", project.Dir, project.Base+"/root.tar"); result.Stderr != "" {
		t.Error(result)
	}
}

func TestDoctorNamesTheProjectOfADeadMountInPlace(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), shopProject(t)
	u.unmountAtEnd(project.Dir)
	u.mountInPlace(project.Dir)
	testenv.Must(t, syscall.Kill(u.status(project.Dir).PID, syscall.SIGKILL))
	testenv.Eventually(t, "it is dead", func() bool { return u.status(project.Dir).State == "dead" })
	wantText(t, u.try("doctor", project.Dir).Stdout, "`pnpmount unmount --lazy "+project.Dir+"`")
	u.pnpmount("unmount", "--lazy", project.Dir)
	if left := testenv.MountsUnder(t, project.Base); len(left) > 0 {
		t.Errorf("the cure leaves %q", left)
	}
}
