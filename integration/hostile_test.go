//go:build linux

package integration

import (
	"io/fs"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func hostileProject(t *testing.T) *testenv.Project {
	t.Helper()
	const top = "node_modules/evil/"
	link := func(name, target string) testenv.ZipEntry {
		return testenv.ZipEntry{Name: top + name, Body: target, Mode: fs.ModeSymlink | 0o777}
	}
	evil := testenv.Package{
		Name: "evil",
		Bin:  map[string]string{"../../escape": "index.js", "up": "../../../../victim", "absolute": "/etc/passwd", "through": "out/victim", "fine": "index.js"},
		Entries: []testenv.ZipEntry{
			{Name: top + "../../../../victim", Body: "overwritten"}, {Name: "/tmp/pnpmount-absolute", Body: "x"}, {Name: top + "nul\x00name"},
			{Name: top + "twice", Body: "1"}, {Name: top + "twice", Body: "2"},
			link("out", "../../.."), {Name: top + "out/victim", Body: "overwritten"},
			link("root", "/"), link("here", "."), link("sneak", "here/.."), link("inside", "index.js"),
			{Name: top + "setuid", Mode: fs.ModeSetuid | fs.ModeSetgid | 0o777}, {Name: top + "device", Mode: fs.ModeDevice | fs.ModeCharDevice | 0o666},
		},
		Dependencies: map[string]string{"../../../alias": "good@1.0.0", "@a/../../b": "good@1.0.0", ".bin": "good@1.0.0", "/abs": "good@1.0.0", "nul\x00": "good@1.0.0"},
	}
	project := testenv.Fabricate(t, evil, testenv.Package{Name: "good"}, testenv.Package{Name: "../../named"},
		testenv.Package{Name: "esc\x1b[2J\nforged: line/x"})
	testenv.WriteFile(t, project.Base+"/victim", "mine")
	return project
}

func TestHostilePackagesStayInTheirFolders(t *testing.T) {
	t.Parallel()
	for _, layout := range []string{"hoisted", "isolated"} {
		t.Run(layout, func(t *testing.T) {
			t.Parallel()
			u, project := newUser(t), hostileProject(t)
			before := sourcesOf(t, project)
			view, exported := project.Base+"/view", project.Base+"/exported"
			messages := u.mountAt(project.Dir, view, "--layout", layout).Stderr + u.pnpmount("export", project.Dir, exported, "--layout", layout).Stderr
			for _, root := range []string{view, exported} {
				u.wantOutput(root+"/node_modules", "ls . .bin; stat -c %a evil/setuid; find evil/ -type l -o -type c | sort", ".: evil good .bin: fine through 755 evil/here evil/inside")
				u.wantOutput(root, `find . -type l -exec realpath {} + | grep -v "^$PWD/" || true`, "")
			}
			u.sh(view+"/node_modules/evil/", "echo x | tee out/victim root twice; mv out moved; rm -r ./*")

			messages += u.pnpmount("status").Stdout + u.pnpmount("changes", project.Dir).Stdout + testenv.ReadFile(t, u.status(view).Log)
			if wantText(t, messages, "cannot be a folder in node_modules"); strings.ContainsAny(messages, "\x1b\x00") || strings.Contains(messages, "\nforged") {
				t.Errorf("a name is not shown as text: %q", messages)
			}
			u.unmount(view)
			u.sh("/", "rm -r "+view+" "+exported+"; test ! -e /tmp/pnpmount-absolute")
			wantSameSources(t, project, before)
		})
	}
}

func TestLinksInTheStateFolderAreNeverFollowed(t *testing.T) {
	t.Parallel()
	for _, planted := range []string{"layers/zipped-*/files/lib", "layers/zipped-*/files", "layers/zipped-*", "layers", "tmp", "notices", "lock"} {
		t.Run(planted, func(t *testing.T) {
			t.Parallel()
			u, project := newUser(t), smallProject(t)
			u.sh(project.Dir, "pnpmount run touch node_modules/zipped/lib/a.js")
			u.sh(project.Path(".yarn/pnpmount"), "p=$(echo "+planted+"); rm -r $p; ln -s "+project.Path("packages/space/lib")+" $p")
			before := sourcesOf(t, project)
			u.attempt(u.mount(project.Dir)+"/node_modules/zipped", "set +e; echo x >index.js; echo x >new; rm -f lib; mkdir lib; echo x >lib/a.js; rm -rf ./*")
			u.try("reset", project.Dir)
			wantSameSources(t, project, before)
		})
	}
}

func TestOddProjectPathsStayText(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project := smallProject(t)
		u.own(project.Base)
		odd := project.Base + "/a,allow_other,b\\ \x1b[31m\n'c"
		u.command.Output(t, "mv", project.Dir, odd)
		result := u.mountInPlace(odd)
		if output := result.Stdout + u.pnpmount("status").Stdout; strings.Contains(output, "\x1b") || strings.Count(result.Stdout, "\n") != 1 {
			t.Errorf("the path is not shown as text: %q", output)
		}
		u.wantOutput(odd, `node_modules/.bin/zipped; grep -F "$(basename "$(dirname "$PWD")")" /proc/mounts | cut -d' ' -f4 | grep -c allow_other || true`, "ran 0")
	})
}

func TestOtherUsersGetNoMoreThanTheRealFilesGive(t *testing.T) {
	t.Parallel()
	needRoot(t)
	owner, other, project := newUser(t), newOrdinaryUser(t), smallProject(t)
	owner.sh(project.Base, "chmod 755 .; chmod 700 live; chmod 600 project/index.js "+project.Zip(smallPackages()[1])+"; mkdir -m 777 project/open")
	private, shared := other.tempDir()+"/private", other.tempDir()+"/shared"
	owner.mountAt(project.Dir, private)
	owner.mountAt(project.Dir, shared, "--allow-other")
	owner.sh(shared, "mkdir -m 777 node_modules/.cache; echo x >node_modules/@scope/other/lib/a.js")

	other.wantFailure("/", "ls "+private, "Permission denied")
	other.wantOutput(shared, "cat node_modules/zipped/lib/a.js packages/space/lib/a.js", "aa")
	for _, script := range []string{
		"cat index.js", "cat node_modules/live/index.js", "cat node_modules/@scope/other/index.js", "ls " + project.Path(".yarn/pnpmount"),
		"touch open/new", "touch node_modules/.cache/new", "touch node_modules/zipped/index.js", "rm -f node_modules/zipped/index.js",
	} {
		other.wantFailure(shared, script, "Permission denied")
	}

	owner.sh(project.Base, "chmod 700 .")
	closed := other.tempDir() + "/closed"
	owner.mountAt(project.Dir, closed, "--allow-other")
	other.wantFailure("/", "cat "+closed+"/package.json", "Permission denied")
}

func TestAPlantedTemporaryFolderIsNotUsed(t *testing.T) {
	t.Parallel()
	needRoot(t)
	u, project, shared := newOrdinaryUser(t), smallProject(t), testenv.TempDir(t)
	u.own(project.Base)
	root := testenv.Command{Dir: shared}
	root.Output(t, "sh", "-ec", "chmod 1777 .; mkdir -m 777 pnpmount-65534")
	homeless := "env -u XDG_STATE_HOME HOME=/nonexistent TMPDIR=" + shared + " pnpmount run true"
	u.wantFailure(project.Dir, homeless, "XDG_STATE_HOME")
	root.Output(t, "rmdir", "pnpmount-65534")
	u.wantOutput(project.Dir, homeless+"; stat -c %a "+shared+"/*", "700")
}

func TestLimitsAreRefusedQuickly(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	deep := testenv.Package{Name: "deep", Files: map[string]string{strings.Repeat("d/", 200) + "file": ""}}
	project := testenv.Fabricate(t, deep)
	capped := "ulimit -t 20; "
	if !raceDetector() {
		capped += "ulimit -d 300000; " // The detector's own memory would not fit.
	}
	u.wantFailure(project.Dir, capped+"pnpmount export . ../out", "over a limit")
	u.sh(project.Dir, "truncate -s 10G .pnp.data.json")
	u.wantFailure(project.Dir, capped+"pnpmount . ../view", "damaged manifest")
}
