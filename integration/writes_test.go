//go:build linux

package integration

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

type change struct{ Kind, Package, Path string }

func (u *user) changes(project string) []string {
	u.t.Helper()
	var changes []change
	testenv.Must(u.t, json.Unmarshal([]byte(u.pnpmount("changes", "--json", project).Stdout), &changes))
	var lines []string
	for _, c := range changes {
		lines = append(lines, c.Kind+" "+strings.TrimPrefix(c.Path, "node_modules/"))
	}
	return lines
}

func (u *user) wantChanges(project string, want ...string) {
	u.t.Helper()
	if got := u.changes(project); !slices.Equal(got, want) {
		u.t.Errorf("the changes are %q, want %q", got, want)
	}
}

func TestWritesToPackagesAreKeptAndCanBeReset(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project := smallProject(t)
		u.own(project.Base)
		before, view := sourcesOf(t, project), u.mount(project.Dir)
		u.sh(view+"/node_modules", `
			mkdir -p .cache/tool .vite/deps_temp; echo cached >.cache/tool/entry; mv .vite/deps_temp .vite/deps
			for p in zipped unplugged; do
				echo more >>$p/lib/a.js; rm $p/index.js; mv $p/lib/deep $p/moved; echo new >$p/new.js; chmod 444 $p/new.js
			done`)
		const look = "cd node_modules; cat .cache/tool/entry; ls .vite; for p in zipped unplugged; do cat $p/lib/a.js $p/moved/b.js $p/new.js; ls $p/lib; test ! -e $p/index.js; done"
		const written = "cached deps amore bnew a.js amore bnew a.js"
		u.wantOutput(view, look, written)
		u.unmount(view)
		wantSameSources(t, project, before)

		view = u.mount(project.Dir, "--layout", "isolated")
		u.wantOutput(view, look, written)
		u.pnpmount("reset", project.Dir, "unplugged", ".vite")
		u.wantChanges(project.Dir, "added .cache/", "deleted zipped/index.js", "modified zipped/lib/a.js",
			"deleted zipped/lib/deep", "added zipped/moved/", "added zipped/new.js")
		u.await(view, `cd node_modules; test ! -e .vite -a -e unplugged/index.js -a -e zipped/new.js`)
		wantRefusal(t, u.try("reset", project.Dir, "zipped", "nope"), 1, `"nope"`, "pnpmount changes")
		u.wantOutput(view, "cat node_modules/zipped/new.js", "new")

		u.pnpmount("reset", project.Dir)
		u.wantChanges(project.Dir)
		u.await(view, `cd node_modules/zipped; test "$(cat lib/a.js lib/deep/b.js)" = ab -a -e index.js -a ! -e new.js`)
	})
}

func TestResettingAPathDiscardsNothing(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	view, lone := u.mount(project.Dir), u.mount(project.Dir, "--modules-only")
	u.sh(view+"/node_modules", "mkdir .cache; echo mine | tee zipped/lib/a.js @scope/other/lib/a.js")
	for _, c := range []struct{ dir, path, name string }{
		{view, "node_modules/zipped/lib/a.js", "zipped"},
		{view, "node_modules/@scope/other/", "@scope/other"},
		{view, "./node_modules/.cache", ".cache"},
		{view + "/node_modules/zipped", ".", "zipped"},
		{"/", lone + "/zipped/lib", "zipped"},
		// Nothing is mounted there.
		{project.Dir, "node_modules/zipped", "zipped"},
	} {
		wantRefusal(t, u.attempt(c.dir, "pnpmount reset "+c.path), 1, "run: pnpmount reset "+c.name+"\n")
	}
	u.wantChanges(project.Dir, "added .cache/", "modified @scope/other/lib/a.js", "modified zipped/lib/a.js")
}

func TestAnEditThatHidesALaterBuildIsNamed(t *testing.T) {
	t.Parallel()
	onEachBackend(t, func(t *testing.T, settle func(*user) *user) {
		u, project := settle(newUser(t)), smallProject(t)
		u.endServersAtEnd(project.Dir)
		const file, cure = "node_modules/unplugged/lib/a.js", "run: pnpmount reset unplugged"
		u.run(project.Dir, "sh", "-c", "echo generated >"+file)
		u.wantChanges(project.Dir, "modified unplugged/lib/a.js")
		u.wantOutput(project.Dir, "pnpmount run cat "+file+" 2>&1", "generated")

		u.sh(project.Dir, "sleep 0.05; echo rebuilt >.yarn/unplugged/unplugged-1/"+file)
		wantText(t, u.attempt(project.Dir, "pnpmount run true").Stderr, file, cure)
		u.doctor(project.Dir).want(t, "writes", "warning", cure)
		u.wantOutput(project.Dir, "pnpmount reset unplugged >&2; pnpmount run cat "+file+" 2>&1", "rebuilt")
	})
}

func TestWritesThatRootsFilesBlockAreKeptAfterTheCure(t *testing.T) {
	t.Parallel()
	needRoot(t)
	u, project := newOrdinaryUser(t).moveTo(withoutDevice), smallProject(t)
	u.own(project.Base)
	u.run(project.Dir, "mkdir", "node_modules/.cache")
	u.wantChanges(project.Dir, "added .cache/")
	newUser(t).sh(project.Dir, "find .yarn/pnpmount/layers -name .cache -exec chown root {} +")

	u.run(project.Dir, "sh", "-c", "echo mine >node_modules/.cache/entry")
	wantRefusal(t, u.try("changes", project.Dir), 1, "sudo chown -R", project.Path(".yarn", "pnpmount"))
	u.own(project.Path(".yarn", "pnpmount"))
	u.wantChanges(project.Dir, "added .cache/")
	u.wantOutput(project.Dir, "find .yarn/pnpmount/layers -name entry -exec cat {} +", "mine")
}

func TestAnUpgradeStartsClean(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	view := u.mount(project.Dir)
	u.sh(view, "echo edited | tee node_modules/zipped/lib/a.js node_modules/@scope/other/lib/a.js")
	packages := smallPackages()
	packages[0].Version = "2.0.0"
	project.Refabricate(t, packages...)
	u.await(view, "grep -q 2.0.0 node_modules/zipped/index.js")
	u.wantOutput(view, "cat node_modules/zipped/lib/a.js node_modules/@scope/other/lib/a.js", "aedited")
	u.wantChanges(project.Dir, "unused lib/", "modified @scope/other/lib/a.js")
}

func TestLiveDirectoriesTakeEditsButNoDeletions(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		script string
		// shown and real are what `grep -r . lib` finds afterwards, in the mount and in the sources.
		shown, real string
	}{
		"edit":                {"echo x >lib/a.js", "a.js:x deep/b.js:b", ""},
		"new file":            {"mkdir lib/n; echo x >lib/n/c", "a.js:a deep/b.js:b n/c:x", ""},
		"save by rename":      {"echo x >lib/.tmp; mv lib/.tmp lib/a.js", "a.js:x deep/b.js:b", ""},
		"save from a cache":   {"mkdir ../.cache; echo x >../.cache/t; mv ../.cache/t lib/a.js", "a.js:x deep/b.js:b", ""},
		"save, then move":     {"echo x >lib/.tmp; mv lib/.tmp lib/a.js; mv lib/a.js lib/c", "c:x deep/b.js:b", "a.js:x deep/b.js:b"},
		"delete":              {"rm -r lib/deep", "a.js:a", "a.js:a deep/b.js:b"},
		"delete a new file":   {"echo x >lib/c; rm lib/c", "a.js:a deep/b.js:b", ""},
		"delete, make anew":   {"rm -r lib; mkdir lib; echo x >lib/a.js", "a.js:x", "a.js:a deep/b.js:b"},
		"move":                {"mv lib/deep lib/far; echo x >>lib/far/b.js", "a.js:a far/b.js:bx", "a.js:a deep/b.js:b"},
		"move onto another":   {"mv lib/deep/b.js lib/a.js", "a.js:b", "a.js:a deep/b.js:b"},
		"replace with a link": {"ln -sf deep lib/a.js", "deep/b.js:b", "a.js:a deep/b.js:b"},
		"move away and drop":  {"mv lib ../.trash; rm -r ../.trash; mkdir lib; echo x >lib/c", "c:x", "a.js:a deep/b.js:b"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u, project := newUser(t), smallProject(t)
			live := u.mount(project.Dir) + "/node_modules/live"
			u.sh(live, c.script)
			const look = "cd lib; grep -r . | sort"
			u.wantOutput(live, look, c.shown)
			if c.real == "" {
				c.real = c.shown
			}
			u.wantOutput(project.Base+"/live", look, c.real)
			u.wantOutput(u.mount(project.Dir)+"/node_modules/live", "cat lib/a.js", strings.TrimPrefix(strings.Fields(c.real)[0], "a.js:"))
		})
	}
}

func TestDeletingEveryNodeModulesCostsNoSource(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"view", "isolated", "in place"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			u, project := newUser(t), testenv.Install(t, "monorepo", testenv.Options{})
			before := sourcesOf(t, project)
			mount := func() string {
				switch mode {
				case "view":
					return u.mount(project.Dir)
				case "isolated":
					return u.mount(project.Dir, "--layout", "isolated")
				}
				u.mountInPlace(project.Dir)
				return project.Dir
			}
			root := mount()
			const all = " node_modules apps/*/node_modules packages/*/node_modules"
			for line := range strings.Lines(u.attempt(root, "rm -rf"+all).Stderr) {
				if mode != "in place" || !strings.Contains(line, "busy") {
					t.Errorf("only a mountpoint may stay: %s", line)
				}
			}
			u.wantOutput(root, "find"+all+" -mindepth 1 2>/dev/null || true", "")
			u.unmount(root)
			wantSameSources(t, project, before)
			u.wantChanges(project.Dir)
			testenv.CheckView(t, project.Dir, mount(), testenv.Scope{})
		})
	}
}

func TestMovingAZippedFolderKeepsHardLinks(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	u.wantOutput(u.mount(project.Dir)+"/node_modules/zipped", "ln lib/a.js twin; mv lib moved; echo b >>twin; cat moved/a.js; stat -c %h twin", "ab 2")
}

func TestAPackageThatIsMadeAnewIsKept(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	view := u.mount(project.Dir)
	u.sh(view+"/node_modules", "rm -r zipped space; mkdir .new; echo fork >.new/index.js; mv .new zipped; ln -s zipped space")
	u.wantOutput(view+"/node_modules", "ls zipped; cat space/index.js", "index.js fork")
	u.wantOutput(u.mount(project.Dir)+"/node_modules", "ls zipped; readlink space", "index.js ../packages/space")
}

func TestProjectFilesPassThrough(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	u.sh(project.Dir, "git init -q")
	view := u.mount(project.Dir)
	u.sh(view, "echo new >made; rm index.js; mv packages/space/lib src")
	u.wantOutput(project.Dir, "cat made src/a.js; test ! -e index.js", "new a")

	u.sh(project.Dir, "touch -r made stamp; echo old >made; touch -r stamp made; echo 1 >t; mv t src/a.js; touch later")
	u.await(view, `test "$(cat made src/a.js)" = "$(printf 'old\n1')" && ls | grep -q later`)

	u.wantOutput(view, "ls -A .yarn; test ! -e .pnp.data.json", "")
	for script, message := range map[string]string{
		"touch .pnp.data.json": "not permitted", "mkdir .yarn/cache": "not permitted", "mv made .pnp.cjs": "not permitted",
		"mv .yarn elsewhere": "not permitted", "rmdir .yarn": "not empty",
		"echo x | tee -a .git/HEAD": "Read-only", "rm -r .git": "Read-only", "git add -A": "Read-only",
		"ln made node_modules/link": "cross-device",
	} {
		u.wantFailure(view, script, message)
	}
	u.wantFailure(u.mount(project.Dir, "--read-only"), "touch node_modules/x", "Read-only")
}

func TestMountsShareWritesAndLocks(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	one, two := u.mount(project.Dir)+"/node_modules", u.mount(project.Dir, "--modules-only")
	u.sh(two, "cat zipped/lib/a.js; ls zipped zipped/lib; test ! -e zipped/new.js -a ! -e .cache -a ! -e added")
	u.sh(one, "mkdir .cache; echo 1 >.cache/n")
	u.wantOutput(two, "cat .cache/n", "1")
	u.sh(one, "echo edited >zipped/lib/a.js; touch zipped/new.js added; rm zipped/index.js")
	u.await(two, "grep -q edited zipped/lib/a.js && test -e zipped/new.js -a -e added -a ! -e zipped/index.js && ls zipped | grep -q new.js")

	for _, lock := range []string{".cache/lock", "zipped/cli.js", "live/index.js"} {
		holder := u.command.Start(t, "sh", "-c", `cd "$0"; exec 9>>"$1"; flock 9; echo locked; exec sleep 100`, one, lock)
		testenv.Eventually(t, "the lock", func() bool { return strings.Contains(holder.Printed(), "locked") })
		for _, mount := range []string{one, two} {
			u.wantOutput(mount, "flock -n "+lock+" echo taken || echo refused", "refused")
		}
		holder.Signal(t, syscall.SIGKILL)
		u.wantOutput(two, "flock -w 60 "+lock+" echo taken", "taken")
	}

	const count = `for i in $(seq 25); do flock .cache/lock sh -c 'echo $(($(cat .cache/n) + 1)) >.cache/n'; echo $i >>.cache/log; done`
	u.sh("/", fmt.Sprintf("for m in %s %s %[1]s %[2]s; do (cd $m; %s) & done; wait", one, two, count))
	u.wantOutput(one, "cat .cache/n; wc -l <.cache/log", "101 100")
}

func TestAReadOnlyProjectKeepsWritesElsewhere(t *testing.T) {
	t.Parallel()
	u, project := newOrdinaryUser(t), smallProject(t)
	u.own(project.Base)
	u.sh(project.Base, "chmod -R a-w project")
	t.Cleanup(func() { u.sh(project.Base, "chmod -R u+w project") })
	view := u.tempDir() + "/view"
	wantText(t, u.mountAt(project.Dir, view).Stderr, "read-only", u.stateHome)
	u.sh(view, "echo kept >node_modules/zipped/index.js")
	u.unmount(view)
	u.wantOutput(u.mount(project.Dir), "cat node_modules/zipped/index.js", "kept")
	u.wantChanges(project.Dir, "modified zipped/index.js")
}

func TestAFullDiskKeepsTheEarlierContent(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	project := testenv.Fabricate(t, testenv.Package{Name: "big", Files: map[string]string{"data": strings.Repeat("x", 1<<20)}})
	state := project.Path(".yarn/pnpmount")
	mountTmpfs(t, state, "256k")
	view := u.mount(project.Dir)
	u.wantFailure(view, "echo y | tee -a node_modules/big/data", "No space left")
	u.wantFailure(view, "echo y | tee node_modules/big/data", "No space left")
	u.wantFailure(view, "mv node_modules/big/data node_modules/big/moved", "No space left")
	u.wantFailure(view, "echo small >node_modules/.small; cp node_modules/big/data node_modules/.copy", "No space left")
	u.wantOutput(view, "wc -c <node_modules/big/data; cat node_modules/.small", "1048576 small")
	wantText(t, testenv.ReadFile(t, u.status(view).Log), state, "no space left")

	u.sh(view, "rm node_modules/.copy; mount -o remount,size=8m "+state+"; echo y >>node_modules/big/data")
	u.await("/", "mount -o remount,ro "+state)
	u.wantFailure(view, "echo z | tee node_modules/big/index.js", "Read-only")
	u.wantOutput(view, "wc -c <node_modules/big/data", "1048578")
}

// The layout of this folder is a promise to users: later releases must read it as it is.
func TestStateOfFormatVersion1Opens(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	u.sh(project.Path(".yarn"), `
		layer() { d=pnpmount/layers/$1-$(printf %s "$2" | sha256sum | cut -c1-16); mkdir -p $d/files; printf %s "$2" >$d/about; }
		layer zipped-npm-1.0.0 zipped@npm:1.0.0; echo edited >$d/files/index.js; ln -s /.pnpmount-deleted $d/files/lib
		layer node_modules ./node_modules; mkdir $d/files/.cache; echo cached >$d/files/.cache/entry
		echo 1 >pnpmount/version`)
	view := u.mount(project.Dir)
	u.wantOutput(view+"/node_modules", "cat zipped/index.js .cache/entry; touch zipped/new; ls zipped", "edited cached cli.js index.js new package.json")
}
