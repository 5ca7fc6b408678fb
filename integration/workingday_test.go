//go:build linux

package integration

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
)

// A day is a workshop that is mounted in place, in two views and under run, while someone works in it.
// A machine without FUSE has no views.
type day struct {
	*workshop
	isOnDisk bool
	random   *rand.Rand
	// view is outside the project, and context, of the workspace a alone, inside it.
	view, context string
	run           *testenv.Process
	// wanted holds Yarn's answers as of the last install with PnP. The tree must follow no other.
	wanted  map[string]string
	hasEdit bool
	history []string
	counts  map[string]int
	twin    string
}

// An activity returns its name, and reports what it has run through day.do.
type activity struct {
	weight int
	do     func(*day) string
}

var activities = []activity{
	{4, (*day).install}, {1, (*day).fill}, {5, (*day).save}, {4, (*day).useGit},
	{1, (*day).rename}, {2, (*day).remove}, {1, (*day).kill}, {1, (*day).editPackage},
}

func TestAWorkingDayLosesNothing(t *testing.T) {
	t.Parallel()
	needRoot(t)
	first := setting(t, "PNPMOUNT_TEST_FIRST_SEED", 0)
	for seed := first; seed < first+2; seed++ {
		for name, isOnDisk := range map[string]bool{"fuse": false, "disk": true} {
			t.Run(fmt.Sprint(name, " seed ", seed), func(t *testing.T) {
				t.Parallel()
				d := newDay(t, uint64(seed), isOnDisk)
				for range setting(t, "PNPMOUNT_TEST_STEPS", 60) / 2 {
					d.step()
				}
				t.Logf("%v", d.counts)
			})
		}
	}
}

func newDay(t *testing.T, seed uint64, isOnDisk bool) *day {
	w := newWorkshop(t, []string{testenv.Yarn4, testenv.Yarn3}[seed%2])
	if isOnDisk {
		w.moveTo(withoutDevice)
	}
	d := &day{workshop: w, isOnDisk: isOnDisk, random: rand.New(rand.NewPCG(seed, 0)), counts: map[string]int{}}
	d.view, d.context, d.twin = w.tempDir(), w.Path("build/context"), w.tempDir()
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the last steps:\n%s\n%s", strings.Join(d.history[max(0, len(d.history)-15):], "\n"),
				d.attempt(d.stateHome, "tail -n 6 pnpmount/logs/*").Stdout)
		}
		d.endRun()
		for _, path := range []string{d.Dir, d.view, d.context} {
			d.try("unmount", "--lazy", path)
		}
	})
	d.sh(d.Dir, "yarn install; : >yarn.lock")
	d.wanted = d.askYarn()
	d.mountWhatIsMissing()
	return d
}

func (d *day) step() {
	var choices []activity
	for _, a := range activities {
		choices = append(choices, slices.Repeat([]activity{a}, a.weight)...)
	}
	d.counts[pick(d, choices...).do(d)]++
	d.mountWhatIsMissing()
	d.checkTrees(false)
	if d.t.Failed() {
		d.t.FailNow()
	}
}

func pick[T any](d *day, choices ...T) T { return choices[d.random.IntN(len(choices))] }

func pickNamed(d *day, choices map[string]string) (name, script string) {
	name = pick(d, slices.Sorted(maps.Keys(choices))...)
	return name, choices[name]
}

// somewhere returns a script, or the same inside the long run if there is one.
func (d *day) somewhere(script string) string {
	if d.random.IntN(3) > 0 || d.run == nil {
		return script
	}
	return d.inRun(script)
}

func (d *day) inRun(script string) string {
	if d.isOnDisk {
		return script // It sees what everyone does.
	}
	return fmt.Sprintf(`nsenter -m -t %s sh -ec 'cd "$0"; %s' %s`, strings.Fields(d.run.Printed())[0], strings.ReplaceAll(script, "'", `'\''`), d.Dir)
}

// do runs a script in the project, and the plain one in a copy that pnpmount has never seen. Every
// source that the copy then has must be the same in the project, or else, if the script has failed,
// as it was.
func (d *day) do(script, plain string) testenv.Result {
	before := sources(d.t, d.Base)
	want := before
	if plain != "" {
		d.sh(d.twin, `rm -rf ./*; tar -C `+d.Base+` --exclude node_modules --exclude build --exclude .yarn --exclude .pnpmount-aside -cf - . | tar -xf -`)
		d.attempt(d.twin+"/project", plain)
		want = sources(d.t, d.twin)
	}
	result := d.attempt(d.Dir, script)
	d.history = append(d.history, fmt.Sprintf("%s %s: exit %d", time.Now().Format(time.TimeOnly), script, result.ExitCode))
	got := sources(d.t, d.Base)
	for path, content := range want {
		isFolder := strings.HasPrefix(content, "d")
		if !isFolder && got[path] != content && (result.ExitCode == 0 || got[path] != before[path]) {
			d.t.Errorf("%s is %q, and without pnpmount %q: %s", path, got[path], content, result)
		}
	}
	return result
}

const freshLockfile = "git checkout -q .yarnrc.yml; : >yarn.lock; rm -f package-lock.json; "

func (d *day) install() string {
	name, yarn := pickNamed(d, map[string]string{"install": "yarn install", "install by an unknown Yarn": d.unknownYarn()})
	// A run that is still mounted would hide a real install from Yarn.
	if !d.isOccupied() {
		yarn = d.somewhere(yarn)
	}
	if d.isOnDisk {
		// The folder of a workspace that is no more goes a moment later, which would fail a walk of the sources.
		yarn += "; for w in packages/*; do while [ ! -e $w/package.json -a -e $w/node_modules/" + diskMarker + " ]; do sleep .05; done; done; pnpmount changes"
	}
	if result := d.do(freshLockfile+yarn+"; : >yarn.lock", ""); result.ExitCode != 0 {
		d.t.Fatal(result)
	}
	d.wanted = d.askYarn()
	d.mountWhatIsMissing()
	d.checkTrees(true)
	if d.hasEdit {
		d.await(d.Dir, "grep -q edited packages/a/node_modules/dep/notes.txt")
	}
	return name
}

func (d *day) fill() string {
	name, install := pickNamed(d, d.fillers())
	wasMounted := !d.isOccupied()
	result := d.do(freshLockfile+d.somewhere(install), "")
	d.sh(d.Dir, ": >yarn.lock; rm -f package-lock.json")
	if result.ExitCode == 0 {
		testenv.Eventually(d.t, "pnpmount has given way", d.isOccupied)
	}
	// Over another linker's real tree, Yarn by itself can leave a package out.
	if result.ExitCode == 0 && wasMounted {
		d.sh(d.Dir, "test -f node_modules/dep/index.js")
	}
	return name
}

func (d *day) save() string {
	name, save := pickNamed(d, saves)
	// Where fork is a tarball, this edits a package and no source.
	shown, real := "node_modules/fork", "../fork"
	if d.wanted[". fork"] != "my fork" || d.isOccupied() || d.random.IntN(2) == 0 {
		shown, real = "packages/a/node_modules/ui", "packages/ui"
	}
	root := pick(d, ".", d.view)
	if d.isOnDisk {
		return d.saveWithoutFUSE(name, save, shown, real)
	}
	if real == "packages/ui" && (root == "." && d.isOccupied() || !fileExists(d.Path(root, shown)) && root == ".") {
		shown = real
	}
	file := pick(d, "notes.txt", "notes.txt", fmt.Sprint("new", d.random.IntN(3), ".txt"))
	script := func(dir string) string {
		return fmt.Sprintf("cd %s; F=%s TEXT=%d; test -e $F || echo new >$F; %s", dir, file, len(d.history), save)
	}
	d.do(d.somewhere(script(root+"/"+shown)), script(real))
	return "save " + name
}

// saveWithoutFUSE saves in the source, which its copy must follow, or in the copy, which must change no source.
func (d *day) saveWithoutFUSE(name, save, shown, real string) string {
	script := func(dir string) string {
		return fmt.Sprintf("cd %s; F=notes.txt TEXT=%d; test -e $F || echo new >$F; %s", dir, len(d.history), save)
	}
	isCopy := d.attempt(d.Dir, "test ! -L "+shown+" && test -e "+shown+"/notes.txt").ExitCode == 0 && !d.isOccupied()
	if isCopy && d.random.IntN(3) == 0 {
		d.do(script(shown), "")
		return "save in a copy"
	}
	d.do(script(real), script(real))
	if isCopy && fileExists(d.Path(".pnp.cjs")) {
		d.await(d.Dir, "cmp "+real+"/notes.txt "+shown+"/notes.txt")
	}
	return "save " + name
}

func (d *day) useGit() string {
	const otherBranch = "$(git branch --format '%(refname:short)' | grep -vx $(git branch --show-current))"
	name, git := pickNamed(d, map[string]string{
		"checkout":          "git checkout -q " + otherBranch,
		"checkout by force": "git checkout -qf " + otherBranch,
		"commit":            "git add -A packages ':!*node_modules*'; git commit -qm work",
		"stash":             "git stash -qu; git stash drop -q",
		"stash and pop":     "git stash -qu; git stash pop -q",
		"clean":             "git clean -qfd",
		"clean everything":  "git clean -qxfd",
		"reset":             "git reset -q --hard",
	})
	d.hasEdit = d.hasEdit && name != "clean everything"
	d.do(d.somewhere(git), git)
	return "git " + name
}

func (d *day) rename() string {
	// What git could not remove of an earlier folder would be in the way, and is gone after an install.
	const rename = "if [ -e packages/b/package.json ]; then mv -T packages/b packages/c; else mv -T packages/c packages/b; fi; git add -A packages ':!*node_modules*'"
	d.do(rename, rename)
	return "rename"
}

func (d *day) remove() string {
	name, remove := pickNamed(d, map[string]string{
		"rm -rf node_modules":   "rm -rf node_modules packages/*/node_modules",
		"rm -rf of a package":   "rm -rf node_modules/fork",
		"rm -rf of the context": "rm -rf build",
		"rm -rf in the view":    "cd " + d.view + "; rm -rf node_modules packages/*/node_modules",
	})
	d.hasEdit = d.hasEdit && !strings.Contains(remove, "packages/*")
	d.do(d.somewhere(remove), "")
	return name
}

func (d *day) editPackage() string {
	edit := "echo edited >" + d.view + "/packages/a/node_modules/dep/notes.txt"
	if d.isOnDisk {
		// Only an edit that has been seen is promised to outlast an install.
		edit = "test -d node_modules/" + diskMarker + "; echo edited >packages/a/node_modules/dep/notes.txt; pnpmount changes | grep -q modified"
	}
	if d.do(edit, "").ExitCode == 0 {
		// Each branch has its own lockfile, but this package is the same in all.
		d.hasEdit = true
	}
	return "edit a package"
}

func (d *day) kill() string {
	servers := d.servers()
	// None comes back while the project has no manifest.
	if len(servers) == 0 && !fileExists(d.Path(".pnp.cjs")) {
		return "kill, with no server left"
	}
	if len(servers) == 0 {
		d.t.Fatal("the project is installed, and nothing could be mounted")
	}
	victim := pick(d, slices.Sorted(maps.Keys(servers))...)
	d.history = append(d.history, "kill the server of "+victim)
	testenv.Must(d.t, syscall.Kill(servers[victim], syscall.SIGKILL))
	testenv.Eventually(d.t, "its end", func() bool { return d.servers()[victim] == 0 })
	// A run has its mounts on top of those in place, which go when they are cleared.
	d.endRun()
	for _, path := range []string{d.view, d.context, d.Dir} {
		if victim == path {
			d.try("unmount", path)
		}
	}
	return "kill"
}

// servers maps "run", the project's folder and each view to the living process that serves it.
func (d *day) servers() map[string]int {
	var all []struct {
		mountStatus
		Kind string
	}
	testenv.Must(d.t, json.Unmarshal([]byte(d.pnpmount("status", "--json").Stdout), &all))
	servers := map[string]int{}
	for _, s := range all {
		switch {
		case s.PID == 0 || s.State == "dead":
		case s.Kind == "view":
			servers[s.Mountpoints[0]] = s.PID
		case s.Kind == "run":
			servers["run"] = s.PID
		default:
			servers[d.Dir] = s.PID
		}
	}
	return servers
}

// mountWhatIsMissing may be refused, as the project may have a real install or none.
func (d *day) mountWhatIsMissing() {
	servers := d.servers()
	for path, args := range map[string][]string{d.Dir: {d.Dir}, d.view: {d.Dir, d.view}, d.context: {d.Dir, d.context, "--workspace", "a"}} {
		if servers[path] == 0 && (path == d.Dir || !d.isOnDisk) {
			d.try(args...)
		}
	}
	if d.run != nil {
		return
	}
	run := d.in(d.Dir).Start(d.t, "pnpmount", "run", "sh", "-c", "echo $$ ready; exec sleep 100000")
	testenv.Eventually(d.t, "the run", func() bool { return run.Ended() || strings.Contains(run.Printed(), "ready") })
	if !run.Ended() {
		d.run = run
	}
}

func (d *day) endRun() {
	if d.run != nil {
		_ = syscall.Kill(d.run.PID(), syscall.SIGTERM) // It may have ended.
		d.run.Wait(d.t)
		d.run = nil
	}
}

// isOccupied reports whether the project's node_modules is not pnpmount's.
func (d *day) isOccupied() bool {
	if d.isOnDisk {
		return !fileExists(d.Path("node_modules", diskMarker))
	}
	return !slices.Contains(testenv.MountsUnder(d.t, d.Dir), d.Path("node_modules"))
}

// probe prints what each workspace gets for each of its dependencies, in each of the roots that it is given.
const probe = `const answers = {};
	for (const root of process.argv.slice(1)) {
		answers[root] = {};
		for (const [from, names] of Object.entries({".": ["dep", "fork"], "packages/a": ["dep", "ui"], "packages/b": ["dep", "ui"], "packages/c": ["dep", "ui"]}))
			for (const name of fs.existsSync(root + "/" + from + "/package.json") ? names : [])
				try { answers[root][from + " " + name] = require("module").createRequire(root + "/" + from + "/")(name) } catch { answers[root][from + " " + name] = "error" }
	}
	console.log(JSON.stringify(answers))`

func (d *day) ask(wrap func(string) string, node string, roots ...string) (answers map[string]map[string]string) {
	output := d.sh(d.Dir, wrap(node+" -e '"+probe+"' "+strings.Join(roots, " ")))
	testenv.Must(d.t, json.Unmarshal([]byte(output), &answers))
	return answers
}

func asItIs(script string) string { return script }

func (d *day) askYarn() map[string]string {
	return d.ask(asItIs, "node --no-warnings -r ./.pnp.cjs", d.Dir)[d.Dir]
}

// checkTrees holds every mount against Yarn's answers. Unless the tree must be whole, an error will do.
func (d *day) checkTrees(mustBeWhole bool) {
	// A workspace that git has brought back may have to wait for its mount.
	var faults []string
	for deadline := time.Now().Add(20 * time.Second); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		if faults = d.faults(mustBeWhole); len(faults) == 0 {
			return
		}
		d.counts["(looked again)"]++
	}
	d.t.Fatal(strings.Join(faults, "\n"))
}

func (d *day) faults(mustBeWhole bool) (faults []string) {
	places := map[string]map[string]string{}
	answers := d.ask(asItIs, "node", d.Dir, d.view)
	if !d.isOnDisk {
		places["the view"] = answers[d.view]
	}
	if mustBeWhole || !d.isOccupied() {
		places["in place"] = answers[d.Dir]
	}
	if d.run != nil && (mustBeWhole || !d.isOccupied()) {
		places["the run"] = d.ask(d.inRun, "node", d.Dir)[d.Dir]
	}
	for place, got := range places {
		for question, want := range d.wanted {
			answer, isThere := got[question]
			if isThere && answer != want && (answer != "error" || mustBeWhole) || !isThere && mustBeWhole {
				faults = append(faults, place+": "+question+" gives "+strconv.Quote(answer)+", and under PnP "+strconv.Quote(want))
			}
		}
	}
	return faults
}
