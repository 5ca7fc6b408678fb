//go:build linux

package integration

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

type doctorFinding struct{ Check, Status, Message string }

type doctorReport struct {
	Project  string
	Problems int
	Findings []doctorFinding
}

// doctorReportOf also checks that the exit code follows from the report.
func doctorReportOf(t *testing.T, result testenv.Result) (report doctorReport) {
	t.Helper()
	if err := json.Unmarshal([]byte(result.Stdout), &report); err != nil || result.ExitCode != min(report.Problems, 1) || result.Stderr != "" {
		t.Fatalf("%v: %s", err, result)
	}
	return report
}

func (u *user) doctor(project string) doctorReport {
	u.t.Helper()
	return doctorReportOf(u.t, u.try("doctor", project, "--json"))
}

// faultsOfProject leaves out the mounts, which other tests break at any time.
func (r doctorReport) faultsOfProject() []doctorFinding {
	return slices.DeleteFunc(r.Findings, func(f doctorFinding) bool { return f.Status == "ok" || f.Check == "mounts" })
}

func (r doctorReport) want(t *testing.T, check, status, says string) {
	t.Helper()
	if !slices.ContainsFunc(r.Findings, func(f doctorFinding) bool {
		return f.Check == check && f.Status == status && strings.Contains(f.Message, says)
	}) {
		t.Errorf("want %s to be %s with %q in %+v", check, status, says, r.Findings)
	}
}

func TestDoctorPassesAHealthyProject(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project := testenv.Install(t, "monorepo", testenv.Options{})
		u.own(project.Base)
		before := testenv.TakeSnapshot(t, project.Base)
		report := u.doctor(project.Path("apps"))
		for _, check := range []string{"fuse", "namespaces", "home", "manifest", "freshness", "folders", "archives", "modules"} {
			report.want(t, check, "ok", "")
		}
		if report.Problems != 0 || report.Project != project.Dir {
			t.Errorf("the report is %+v", report)
		}
		wantText(t, u.in(project.Dir).Output(t, "pnpmount", "doctor"), "ok       archives    33 zips read")
		if changes := before.Changes(testenv.TakeSnapshot(t, project.Base)); len(changes) > 0 {
			t.Errorf("doctor changed %v", changes)
		}
	})
}

func TestDoctorShowsProgressOnATerminal(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Fabricate(t, testenv.Package{Name: "a"})
	screen := u.in(project.Dir).Output(t, "script", "--quiet", "--command", "TERM=xterm pnpmount doctor", "/dev/null")
	wantText(t, screen, "\x1b[KChecking", "\r\x1b[Kok ", "1 zip read")
}

func TestDoctorsCuresWork(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Install(t, "monorepo", testenv.Options{})
	zips, err := filepath.Glob(project.Path(".yarn/cache/clsx-*.zip"))
	testenv.Must(t, err)
	testenv.WriteFile(t, zips[0], strings.Replace(testenv.ReadFile(t, zips[0]), "MIT License", "MIT Licence", 1))
	manifest := project.Path("package.json")
	testenv.WriteFile(t, manifest, strings.Replace(testenv.ReadFile(t, manifest), `"lodash":`, `"clsx": "2.1.1", "lodash":`, 1))

	result := u.try("doctor", project.Dir)
	wantText(t, result.Stdout, "problem  freshness", "asks for clsx", "problem  archives", "clsx/license", "`rm "+zips[0]+"` and `yarn install`")
	if result.ExitCode != 1 {
		t.Error(result)
	}
	testenv.Must(t, os.Remove(zips[0]))
	project.Yarn(t, "install")
	if faults := u.doctor(project.Dir).faultsOfProject(); len(faults) != 1 || faults[0].Check != "copies" {
		t.Errorf("after the cure, want only the second copy of ui: %+v", faults)
	}
}

func TestDoctorFindsADeadMount(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	project, other := testenv.Fabricate(t, testenv.Package{Name: "a"}), testenv.Fabricate(t, testenv.Package{Name: "a"})
	view := u.mount(project.Dir)
	testenv.Must(t, syscall.Kill(u.status(view).PID, syscall.SIGKILL))
	testenv.Eventually(t, "the mount is dead", func() bool { return u.status(view).State == "dead" })

	u.doctor(project.Dir).want(t, "mounts", "problem", "is dead; clear it with `pnpmount unmount --lazy "+view+"`")
	u.doctor(other.Dir).want(t, "mounts", "warning", view)
	u.pnpmount("unmount", "--lazy", view)
	if text := u.try("doctor", project.Dir).Stdout; strings.Contains(text, view) {
		t.Errorf("after the cure:\n%s", text)
	}
}

func TestDoctorOnALackingMachine(t *testing.T) {
	t.Parallel()
	needRoot(t)
	u, project := newUser(t), testenv.Fabricate(t, testenv.Package{Name: "a"})
	report := doctorReportOf(t, u.command.Run(t, "unshare", "--mount", "sh", "-ec",
		`mount -t tmpfs none /dev; PNPMOUNT_DISABLE=namespaces pnpmount doctor "$0" --json`, project.Dir))
	report.want(t, "fuse", "problem", "modprobe fuse")
	report.want(t, "namespaces", "warning", "user.max_user_namespaces")
	report.want(t, "archives", "ok", "1 zip read")
}

// Nothing but a trial shows these faults: the device opens, and fusermount3 is there.
func TestDoctorFindsWhatRefusesAMount(t *testing.T) {
	t.Parallel()
	needRoot(t)
	u, project := newUser(t), testenv.Fabricate(t, testenv.Package{Name: "a"})
	lone := filepath.Join(u.tempDir(), "view")
	const nobody, nameless = "65534", "54321"
	for _, fault := range []struct{ user, restriction, cure string }{
		{nobody, "--no-new-privs", "has no_new_privs"},
		{nobody, "--bounding-set=-sys_admin", "--cap-add SYS_ADMIN"},
		{nameless, "--", "add one to /etc/passwd"},
	} {
		cure := fault.cure
		u.sh(project.Base, "mkdir -p "+lone+"; chown -R "+fault.user+":"+fault.user+" . "+lone+" "+u.stateHome)
		restricted := func(args ...string) testenv.Result {
			setpriv := []string{"--reuid=" + fault.user, "--regid=" + fault.user, "--clear-groups", fault.restriction, "pnpmount"}
			return u.in(project.Dir).Run(t, "setpriv", append(setpriv, args...)...)
		}
		wantRefusal(t, restricted(".", "../view"), 4, cure, "`pnpmount run`")
		// No trial folder can be made beside this mountpoint.
		wantRefusal(t, restricted(".", lone), 4, cure)
		doctorReportOf(t, restricted("doctor", "--json")).want(t, "fuse", "problem", cure)
		if result := restricted("run", "test", "-f", "node_modules/a/index.js"); result.ExitCode != 0 {
			t.Errorf("the way out that the message names: %s", result)
		}
		restricted("unmount", ".")
	}
}

func TestDoctorFindsAStoppedServer(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Fabricate(t, testenv.Package{Name: "a"})
	server := u.status(u.mount(project.Dir)).PID
	testenv.Must(t, syscall.Kill(server, syscall.SIGSTOP))
	defer syscall.Kill(server, syscall.SIGCONT) //nolint:errcheck // Unmounting would fail.
	u.doctor(project.Dir).want(t, "mounts", "problem", fmt.Sprintf("`kill -CONT %d`", server))
}

func TestDoctorWithoutAProject(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	dir := u.tempDir()
	here := func() doctorReport { return doctorReportOf(t, u.in(dir).Run(t, "pnpmount", "doctor", "--json")) }
	here().want(t, "manifest", "warning", "only the machine")
	u.doctor(dir).want(t, "manifest", "problem", "no package.json")
	u.doctor(dir+"/mistyped").want(t, "manifest", "problem", "no such file")
	testenv.WriteFile(t, dir+"/package.json", "{}")
	here().want(t, "manifest", "problem", "yarn install")
}
