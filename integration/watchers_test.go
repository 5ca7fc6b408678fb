//go:build linux

package integration

import (
	"fmt"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// watcherScript prints each event of the paths that it is given, with the last element of the path.
const watcherScript = `for (const path of process.argv.slice(1)) fs.watch(path, (kind, name) => console.log(require("path").basename(path), kind, name));
	console.log("ready")`

type watcher struct {
	*testenv.Process
	t *testing.T
}

func (u *user) watch(wrapper string, paths ...string) watcher {
	u.t.Helper()
	process := u.command.Start(u.t, "sh", append([]string{"-c", "exec " + wrapper + ` node -e "$0" "$@"`, watcherScript}, paths...)...)
	w := watcher{process, u.t}
	w.hears("ready")
	return w
}

func (w watcher) hears(lines ...string) {
	w.t.Helper()
	for _, line := range lines {
		testenv.Eventually(w.t, "the watcher says "+line, func() bool { return strings.Contains(w.Printed(), line+"\n") })
	}
}

func TestWatchersHearOfEditsToSources(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project := smallProject(t)
		u.own(project.Base)
		view := u.mount(project.Dir)
		for real, shown := range map[string]string{project.Path("packages/space"): view + "/packages/space", project.Base + "/live": view + "/node_modules/live"} {
			w := u.watch("", shown+"/lib", shown+"/index.js")
			u.sh(real, "echo x >lib/a.js; touch -d @1000 lib/a.js; echo x >lib/new.js; ln -s a.js lib/link; mkdir lib/sub; rm -r lib/deep; echo x >draft; mv draft index.js")
			w.hears("lib change a.js", "lib rename new.js", "lib rename link", "lib rename sub", "lib rename deep", "index.js change index.js")
			u.sh(real, "mv lib/new.js lib/moved.js")
			w.hears("lib rename moved.js")
			for _, dir := range []string{real, shown} {
				u.wantOutput(dir, "stat -c %Y lib/a.js; ls -A lib; cat lib/moved.js lib/link index.js", "1000 a.js link moved.js sub x x x")
			}

			// What is written through the mount has its event already.
			u.sh(shown, "mkdir lib/own; rmdir lib/sub")
			u.sh(real, "touch lib/last")
			w.hears("lib rename last")
			if heard := w.Printed(); strings.Count(heard, " own\n") != 1 || strings.Count(heard, " sub\n") != 2 {
				t.Errorf("an event came twice:\n%s", heard)
			}
		}
	})
}

func TestWatchersHearOfPackages(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project := smallProject(t)
		u.own(project.Base)
		u.mountInPlace(project.Dir)
		modules := project.Path("node_modules")
		u.sh(modules, "test ! -e added; cat zipped/index.js")
		w := u.watch("", modules, modules+"/@scope", modules+"/.bin")

		packages := smallPackages()
		packages[0].Version = "2.0.0"
		packages[1] = testenv.Package{Name: "@scope/added"}
		project.Refabricate(t, append(packages, testenv.Package{Name: "added", Bin: map[string]string{"tool": "index.js"}})...)
		w.hears("node_modules rename added", "node_modules rename zipped", "@scope rename added", "@scope rename other", ".bin rename tool")
		u.wantOutput(modules, "ls @scope; cat zipped/index.js; ls added", `added module.exports = "zipped@2.0.0"; index.js package.json`)
		if strings.Contains(w.Printed(), "unplugged") {
			t.Errorf("it has heard of a package that is as it was:\n%s", w.Printed())
		}

		u.sh(modules, "rm -r unplugged")
		u.pnpmount("reset", project.Dir)
		testenv.Eventually(t, "the package's return", func() bool { return strings.Count(w.Printed(), "rename unplugged") == 2 })
	})
}

func TestWatchersInsideAPackageHearOfItsUpgrade(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project := smallProject(t)
		u.own(project.Base)
		u.mountInPlace(project.Dir)
		zipped := project.Path("node_modules", "zipped")
		const read = "cat node_modules/zipped/index.js node_modules/zipped/lib/a.js"
		u.sh(project.Dir, read)
		watchers := []watcher{
			u.watch("", zipped+"/lib", zipped+"/index.js"),
			u.watch("pnpmount run --project "+project.Dir+` sh -c 'cd `+project.Dir+"; "+read+`; exec "$@"' sh`, zipped+"/lib", zipped+"/index.js"),
		}
		packages := smallPackages()
		packages[0].Version = "2.0.0"
		project.Refabricate(t, packages...)
		for _, w := range watchers {
			w.hears("lib change a.js", "index.js change index.js", "index.js rename index.js")
		}
		u.wantOutput(zipped, "cat index.js", `module.exports = "zipped@2.0.0";`)
	})
}

// The herald is the process that repeats changes for watchers. If it held the connection, a mount would
// hang after a kill of its server.
func TestOnlyTheServerHoldsItsConnection(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	view := u.mount(project.Dir)
	w, server := u.watch("", view), u.status(view).PID
	testenv.WriteFile(t, project.Path("new.js"), "")
	w.hears("view rename new.js")
	// It ends two seconds after the last change.
	u.sh(project.Dir, fmt.Sprintf(`for i in $(seq 100); do
			echo $i >new.js; sleep 0.05
			herald=$(cat /proc/%d/task/*/children) && open=$(ls -l /proc/${herald%%%% *}/fd) && test -n "$herald" && break
		done
		echo "$open" | grep -q pipe && ! echo "$open" | grep /dev/fuse`, server))
}

func TestWatchersOutlastAnInstallForWhichTheMountStepsAside(t *testing.T) {
	t.Parallel()
	needRoot(t)
	w := newWorkshop(t, testenv.Yarn3)
	w.mountInPlace(w.Dir)
	watchers := []watcher{w.watch("", w.Path("node_modules")), w.watch("pnpmount run --project "+w.Dir, w.Path("node_modules"))}
	w.sh(w.Dir, "yarn add other@file:./vendor/dep-2.tgz")
	for _, watcher := range watchers {
		watcher.hears("node_modules rename other")
	}
}

func TestAMountWithoutWatchesSaysSoAndGoesOn(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	// A user namespace has a limit of its own.
	script := `echo 2 >/proc/sys/user/max_inotify_watches; pnpmount . "$0"; trap 'pnpmount unmount "$0"' EXIT
		find "$0" -name b.js | wc -l; until pnpmount status | grep -q polls; do sleep 0.05; done; pnpmount status
		sed -i 's/"unplugged"/"renamed"/g' .pnp.data.json; until [ -e "$0/node_modules/renamed" ]; do sleep 0.05; done`
	output := u.in(project.Dir).Output(t, "unshare", "-Urm", "sh", "-ec", script, u.tempDir())
	wantText(t, output, "5\n", "watchers will miss", "fs.inotify.max_user_watches")
}
