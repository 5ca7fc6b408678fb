//go:build linux

package integration

import (
	"debug/elf"
	"debug/macho"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
)

const (
	installPage = "docs/install.md"
	// releaseVersion is the one in that page's commands.
	releaseVersion = "1.0.0"
	buildTimeout   = 20 * time.Minute
)

var released struct {
	once   sync.Once
	result testenv.Result
}

// releaseFile returns the path of a file that scripts/release made. It runs once.
func releaseFile(t *testing.T, name string) string {
	t.Helper()
	dir := filepath.Join(runDir, "dist")
	released.once.Do(func() {
		released.result = testenv.Command{Timeout: buildTimeout}.Run(t, testenv.Checkout(t, "scripts", "release"), "-o", dir, releaseVersion)
	})
	path := filepath.Join(dir, name)
	if !fileExists(path) {
		t.Fatalf("the release has no %s: %s", name, released.result)
	}
	return path
}

// newCustomer returns a user who has no pnpmount yet.
func newCustomer(t *testing.T) *user {
	t.Helper()
	u := newUser(t)
	built := u.command.Path
	u.command.Path = nil
	// The user's own clean-up, which comes next, asks pnpmount for warm servers.
	t.Cleanup(func() { u.command.Path = built })
	return u
}

// wantMainJob has the pnpmount on the user's PATH mount the monorepo.
func wantMainJob(u *user) {
	u.t.Helper()
	project := testenv.Install(u.t, "monorepo", testenv.Options{})
	view := u.mount(project.Dir)
	testenv.CheckView(u.t, project.Dir, view, testenv.Scope{})
	wantMonorepoRuns(u, view)
}

func TestReleaseArchives(t *testing.T) {
	t.Parallel()
	sums := releaseFile(t, "pnpmount-"+releaseVersion+".sha256")
	checked := testenv.Command{Dir: filepath.Dir(sums)}.Output(t, "sha256sum", "--check", sums)
	wantText(t, checked, "_amd64.deb", "_arm64.deb", "darwin-x64-", "darwin-arm64-", "linux-x64-", "linux-arm64-")

	for platform, want := range map[string]string{
		"linux-amd64":  "static EM_X86_64",
		"linux-arm64":  "static EM_AARCH64",
		"darwin-amd64": "CpuAmd64",
		"darwin-arm64": "CpuArm64",
	} {
		t.Run(platform, func(t *testing.T) {
			u := newCustomer(t)
			dir := u.tempDir()
			archive := releaseFile(t, fmt.Sprintf("pnpmount-%s-%s.tar.gz", releaseVersion, platform))
			u.command.Output(t, "tar", "-xf", archive, "-C", dir, "--strip-components=1")
			if got := describeExecutable(t, filepath.Join(dir, "pnpmount")); got != want {
				t.Errorf("the binary is %s, want %s", got, want)
			}
			if platform == runtime.GOOS+"-"+runtime.GOARCH {
				u.command.Path = []string{dir}
				wantText(t, u.pnpmount("--version").Stdout, releaseVersion)
				wantMainJob(u)
			}
		})
	}
}

func describeExecutable(t *testing.T, path string) string {
	t.Helper()
	if file, err := macho.Open(path); err == nil {
		defer file.Close()
		return file.Cpu.String()
	}
	file, err := elf.Open(path)
	testenv.Must(t, err)
	defer file.Close()
	if slices.ContainsFunc(file.Progs, func(segment *elf.Prog) bool { return segment.Type == elf.PT_INTERP }) {
		return "dynamic " + file.Machine.String()
	}
	return "static " + file.Machine.String()
}

// cloneCheckout returns a clone, through a git URL, of the checkout's files as they are now.
func cloneCheckout(t *testing.T) string {
	t.Helper()
	dir := testenv.TempDir(t)
	git := testenv.Command{Dir: dir, Env: []string{"GIT_CONFIG_GLOBAL=/dev/null", "GIT_CONFIG_NOSYSTEM=1"}}
	git.Output(t, "git", "init", "--bare", "origin.git")
	origin := []string{"--git-dir", "origin.git", "--work-tree", testenv.Checkout(t), "-c", "user.name=test", "-c", "user.email="}
	git.Output(t, "git", append(origin, "add", "--all")...)
	git.Output(t, "git", append(origin, "commit", "--message", "Snapshot")...)
	git.Output(t, "git", "clone", "file://"+dir+"/origin.git", "pnpmount")
	return filepath.Join(dir, "pnpmount")
}

func TestGoInstallFromAClone(t *testing.T) {
	t.Parallel()
	u := newCustomer(t)
	bin := u.tempDir()
	installer := testenv.Command{Dir: cloneCheckout(t), Env: []string{"GOBIN=" + bin}, Timeout: buildTimeout}
	installer.Output(t, "sh", "-ec", codeUnder(t, installPage, "With Go", "sh"))
	u.command.Path = []string{bin}
	wantMainJob(u)
}

// withDeb installs the .deb in a mount namespace where changes to the system go to a temporary
// folder. It returns a way to run shell scripts there, which must succeed.
func withDeb(t *testing.T) func(script string, args ...string) string {
	t.Helper()
	needRoot(t)
	deb := releaseFile(t, fmt.Sprintf("pnpmount_%s_%s.deb", releaseVersion, runtime.GOARCH))
	u := newCustomer(t)
	holder := u.in(u.tempDir()).Start(t, "unshare", "--mount", "sh", "-ec", `
		mount -t tmpfs tmpfs "$PWD"
		for dir in /usr /var /etc/dpkg; do
			mkdir -p "$PWD/upper$dir" "$PWD/work$dir"
			mount -t overlay -o "lowerdir=$dir,upperdir=$PWD/upper$dir,workdir=$PWD/work$dir" overlay "$dir"
		done
		rm -rf /etc/dpkg/dpkg.cfg.d/* # Slim systems are set to drop man pages.
		echo ready
		exec sleep infinity`)
	testenv.Eventually(t, "the namespace is ready", func() bool {
		if holder.Ended() {
			t.Fatal(holder.Wait(t))
		}
		return strings.Contains(holder.Printed(), "ready")
	})
	inside := func(script string, args ...string) string {
		t.Helper()
		enter := []string{"--mount", "--target", strconv.Itoa(holder.PID()), "bash", "-ec", script, "bash"}
		return u.command.Output(t, "nsenter", append(enter, args...)...)
	}
	inside(`dpkg --no-triggers --install "$1"`, deb)
	return inside
}

func TestDeb(t *testing.T) {
	t.Parallel()
	project, view, copied := testenv.Install(t, "monorepo", testenv.Options{}), testenv.TempDir(t), testenv.TempDir(t)
	inside := withDeb(t)
	wantText(t, inside(`dpkg-query --show --showformat '${Status}; ${Depends}' pnpmount`), "installed; fuse3")
	wantText(t, inside("pnpmount --version"), releaseVersion)
	wantText(t, inside("man pnpmount"), "SYNOPSIS", "export")
	wantText(t, inside("source /usr/share/bash-completion/completions/pnpmount; complete -p pnpmount"), "-F")
	inside("systemd-analyze verify /usr/lib/systemd/user/pnpmount@.service")

	const job = `pnpmount "$1" "$2" >&2; trap 'pnpmount unmount "$2" >&2' EXIT; cp -a "$2/." "$3"; node "$2"`
	wantText(t, inside(job, project.Dir, view, copied), "root ok")
	testenv.CheckView(t, project.Dir, copied, testenv.Scope{})
}

func TestMountCommandAndFstab(t *testing.T) {
	t.Parallel()
	project, view := testenv.Install(t, "monorepo", testenv.Options{}), testenv.TempDir(t)
	inside := withDeb(t)
	paths := strings.NewReplacer("/srv/app", project.Dir, "/mnt/app", view, "/mnt/api", view, "apps/api", "apps/modern")
	documented := func(language string) string {
		return paths.Replace(codeUnder(t, installPage, "With `mount` and fstab", language))
	}

	const unmountAtExit = `trap 'umount "$1"' EXIT; `
	got := inside(documented("sh")+unmountAtExit+`node "$1"; findmnt --noheadings --output FSTYPE,OPTIONS "$1"`, view)
	wantText(t, got, "root ok", "fuse.pnpmount ro,", "allow_other")

	fstab := filepath.Join(testenv.TempDir(t), "fstab")
	testenv.WriteFile(t, fstab, documented("fstab"))
	got = inside(`mount --fstab "$2" "$1"; `+unmountAtExit+`node "$1"; ls "$1/node_modules"`, view, fstab)
	wantText(t, got, "modern ok", "react-dom")
	if strings.Contains(got, "is-number") {
		t.Errorf("a mount for production has a devDependency:\n%s", got)
	}
}

func TestUsualOptionsOfFstab(t *testing.T) {
	t.Parallel()
	project, view := smallProject(t), testenv.TempDir(t)
	inside := withDeb(t)
	fstab := filepath.Join(testenv.TempDir(t), "fstab")
	const job = `mount --fstab "$2" "$1"; trap 'umount "$1"' EXIT
		findmnt --noheadings --output OPTIONS "$1"; "$1/node_modules/.bin/zipped" 2>&1 || true`
	mountWith := func(options string) string {
		testenv.WriteFile(t, fstab, fmt.Sprintf("%s %s fuse.pnpmount %s 0 0\n", project.Dir, view, options))
		return inside(job, view, fstab)
	}
	wantText(t, mountWith("noauto,user,ro"), "ro,nosuid,nodev,noexec", "Permission denied")
	wantText(t, mountWith("defaults,users,exec,noatime,nofail,_netdev,x-systemd.automount"), "rw,", "\nran")
	// Without the link, FUSE's own helper finds pnpmount on PATH.
	inside("rm /usr/sbin/mount.fuse.pnpmount")
	wantText(t, mountWith("ro,layout=isolated"), "ro,", "\nran")
}

func TestCommandOfTheSystemdUnit(t *testing.T) {
	t.Parallel()
	u := newOrdinaryUser(t)
	project := testenv.Install(t, "monorepo", testenv.Options{})
	u.own(project.Base)
	unit := testenv.ReadFile(t, testenv.Checkout(t, "packaging", "pnpmount@.service"))
	setting := func(name string) string {
		_, rest, _ := strings.Cut(unit, "\n"+name+"=")
		value, _, _ := strings.Cut(rest, "\n")
		return value
	}
	command := strings.Fields(strings.ReplaceAll(setting("ExecStart"), "%f", project.Dir))

	u.unmountAtEnd(project.Dir)
	start := func() *testenv.Process {
		service := u.command.Start(t, command[0], command[1:]...)
		testenv.Eventually(t, "the project is mounted", func() bool {
			if service.Ended() {
				t.Fatal(service.Wait(t))
			}
			return u.in(project.Dir).Run(t, "sh", "-c", "node . && node apps/legacy && node apps/modern").ExitCode == 0
		})
		return service
	}
	crashed := start()
	crashed.Signal(t, syscall.SIGABRT)
	code := strconv.Itoa(crashed.Wait(t).ExitCode)
	if setting("Restart") != "on-failure" || code == "0" || slices.Contains(strings.Fields(setting("RestartPreventExitStatus")), code) {
		t.Errorf("systemd would not restart a server that has crashed with the exit code %s", code)
	}

	service := start()
	service.Signal(t, syscall.SIGTERM)
	if result, left := service.Wait(t), testenv.MountsUnder(t, project.Dir); result.ExitCode != 0 || len(left) > 0 {
		t.Errorf("stopping it left %q: %s", left, result)
	}
}

// addTarballs follows the documentation to add the npm tarballs in dist to a project.
func addTarballs(u *user, project *testenv.Project, dist, version string) testenv.Command {
	u.t.Helper()
	yarn := u.inProject(project)
	yarn.Env = append(yarn.Env, "YARN_ENABLE_SCRIPTS=false", "YARN_ENABLE_NETWORK=false")
	here := strings.NewReplacer(releaseVersion, version, "x64", testenv.NpmArch())
	yarn.Output(u.t, "sh", "-ec", `mkdir -p vendor; cp "$0"/*.tgz vendor; `+here.Replace(codeUnder(u.t, installPage, "In a Yarn project", "sh")), dist)
	return yarn
}

func releaseDir(t *testing.T) string {
	t.Helper()
	return filepath.Dir(releaseFile(t, "pnpmount-"+releaseVersion+".tgz"))
}

// installPassingFlow installs Flow's sample without the mistake that it holds on purpose, so that
// Flow passes if it finds the dependency.
func installPassingFlow(t *testing.T) *testenv.Project {
	t.Helper()
	project := testenv.Install(t, "tools/flow", testenv.Options{})
	source := project.Path("index.js")
	testenv.WriteFile(t, source, strings.Replace(testenv.ReadFile(t, source), "size: string", "size: number", 1))
	return project
}

func TestNpmPackageRunsFlow(t *testing.T) {
	t.Parallel()
	u := newCustomer(t)
	u.command.Env = append(u.command.Env, "FLOW_TEMP_DIR="+u.tempDir())
	yarn := addTarballs(u, installPassingFlow(t), releaseDir(t), releaseVersion)
	wantText(t, yarn.Output(t, "yarn", "pnpmount", "run", "flow", "check"), "No errors")
}

func TestNpmPackagePassesSignalsOn(t *testing.T) {
	t.Parallel()
	u := newCustomer(t)
	project := testenv.Install(t, "monorepo", testenv.Options{})
	yarn := addTarballs(u, project, releaseDir(t), releaseVersion)
	const script = `process.on("SIGTERM", () => process.exit(7)); console.log("waiting"); setInterval(() => {}, 1000)`
	launcher := yarn.Start(t, "node", "--require", "./.pnp.cjs", yarn.Output(t, "yarn", "bin", "pnpmount"), "run", "--", "node", "-e", script)
	testenv.Eventually(t, "the command runs", func() bool { return launcher.Ended() || strings.Contains(launcher.Printed(), "waiting") })
	launcher.Signal(t, syscall.SIGTERM)
	if result := launcher.Wait(t); result.ExitCode != 7 {
		t.Errorf("want the command's exit code, 7: %s", result)
	}
}

func TestMountsOutliveAnUpgradeOfTheNpmPackage(t *testing.T) {
	t.Parallel()
	const newer = "1.0.1"
	older, dist := releaseDir(t), testenv.TempDir(t)
	testenv.Command{Timeout: buildTimeout}.Output(t, testenv.Checkout(t, "scripts", "release"), "-o", dist, "-p", "linux/"+runtime.GOARCH, newer)

	u := newUser(t)
	project, view := testenv.Install(t, "monorepo", testenv.Options{}), u.tempDir()
	yarn := addTarballs(u, project, older, releaseVersion)
	u.unmountAtEnd(view)
	u.unmountAtEnd(project.Dir)
	yarn.Output(t, "yarn", "pnpmount", ".", view)
	yarn.Output(t, "yarn", "pnpmount", ".")
	server, err := os.Readlink(fmt.Sprintf("/proc/%d/exe", u.status(view).PID))
	testenv.Must(t, err)

	addTarballs(u, project, dist, newer)
	if fileExists(server) {
		t.Errorf("Yarn kept %s, so this shows nothing", server)
	}
	wantText(t, yarn.Output(t, "yarn", "pnpmount", "--version"), newer)
	for _, tree := range []string{view, project.Dir} {
		testenv.Eventually(t, tree+" shows the upgrade", func() bool {
			manifest, _ := os.ReadFile(filepath.Join(tree, "node_modules/pnpmount/package.json")) // It may be between versions.
			return strings.Contains(string(manifest), newer)
		})
		testenv.CheckView(t, project.Dir, tree, testenv.Scope{})
		wantMonorepoRuns(u, tree)
	}
	yarn.Output(t, "yarn", "pnpmount", "unmount", view)
	yarn.Output(t, "yarn", "pnpmount", "unmount", ".")
}
