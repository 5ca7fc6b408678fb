//go:build linux

package integration

import (
	"encoding/json"
	"slices"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// saves holds the ways in which programs put the text $TEXT into the file $F.
var saves = map[string]string{
	"in place":          `echo $TEXT >$F`,
	"by a draft":        `echo $TEXT >$F.tmp; mv $F.tmp $F`,
	"as Vim":            `touch $F.swp; mv $F $F~; echo $TEXT >$F; rm $F~ $F.swp`,
	"as JetBrains":      `echo $TEXT >${F}___jb_tmp___; mv $F ${F}___jb_old___; mv ${F}___jb_tmp___ $F; rm ${F}___jb_old___`,
	"as gedit":          `echo $TEXT >$F.new; ln $F $F~; mv $F.new $F; rm $F~`,
	"as git":            `rm $F; echo $TEXT >$F`,
	"from another disk": `t=$(mktemp); echo $TEXT >$t; chmod 644 $t; mv $t $F`,
	"by a link":         `echo $TEXT >$F.new; rm $F; ln $F.new $F; rm $F.new`,
	"after a rollback":  `mv $F $F~; echo broken >$F; rm $F; mv $F~ $F; echo $TEXT >$F`,
}

// keptTexts returns the content of each copy that `pnpmount changes` lists for a source.
func (u *user) keptTexts(project, source string) (texts []string) {
	u.t.Helper()
	var changes []struct{ Kind, Copy, Source string }
	testenv.Must(u.t, json.Unmarshal([]byte(u.pnpmount("changes", "--json", project).Stdout), &changes))
	for _, c := range changes {
		if c.Kind == "kept" && c.Source == source {
			texts = append(texts, u.sh("/", "cat "+c.Copy))
		}
	}
	return texts
}

func TestEverySaveReachesTheSourceAndKeepsTheOldText(t *testing.T) {
	t.Parallel()
	for name, save := range saves {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u, project := newUser(t), smallProject(t)
			view := u.mount(project.Dir)
			for _, text := range []string{"first", "second"} {
				u.sh(view+"/node_modules/live/lib", "F=a.js TEXT="+text+"; "+save)
				for _, dir := range []string{view + "/node_modules/live", project.Base + "/live"} {
					u.wantOutput(dir, "cat lib/a.js; ls -A lib", text+" a.js deep")
				}
			}
			if kept := u.keptTexts(project.Dir, project.Base+"/live/lib/a.js"); !slices.Contains(kept, "a") || !slices.Contains(kept, "first") {
				t.Errorf("the kept texts are %q", kept)
			}
		})
	}
}

func TestVimSavesInALiveDirectory(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project := smallProject(t)
		u.own(project.Base)
		u.mountInPlace(project.Dir)
		// Vim makes no backup of a file under a temporary folder, unless it is told to.
		const vim = `vim -N -u NONE -i NONE -X -T dumb --not-a-term --cmd 'set backupskip= writebackup directory=. backupdir=. backupcopy=no' </dev/null >/dev/null`
		u.sh(project.Path("node_modules/live/lib"), vim+` -c 'normal Ax' -c w -c '!ls -A >'"$XDG_STATE_HOME/during" -c 'normal Ay' -c wq a.js
			`+vim+` -c 'normal in' -c w -c 'normal Aew' -c wq new.js`)
		wantText(t, u.sh(u.stateHome, "cat during"), ".a.js.swp")
		u.wantOutput(project.Base+"/live/lib", "cat a.js new.js; ls -A", "axy new a.js deep new.js")
	})
}

func TestADraftFromAnEarlierRunCanBeSaved(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	u.run(project.Dir, "sh", "-c", "echo later >node_modules/live/lib/draft")
	u.run(project.Dir, "mv", "node_modules/live/lib/draft", "node_modules/live/lib/a.js")
	u.wantOutput(project.Base, "cat live/lib/a.js", "later")
}

func TestScratchFilesGoAndNewFilesStay(t *testing.T) {
	t.Parallel()
	const makeFiles = "cd live; echo x >lib/new.js; mkdir -p lib/fresh/sub; echo x >lib/fresh/sub/new.js; cd ..; "
	const old, all = "lib/a.js lib/deep/b.js", "lib/a.js lib/deep/b.js lib/fresh/sub/new.js lib/new.js"
	for script, want := range map[string]string{
		makeFiles + "rm -r live/lib/new.js live/lib/fresh":                   old,
		makeFiles + "mkdir .trash; mv live/lib/new.js live/lib/fresh .trash": old,
		makeFiles + "rm -rf $PWD":                                            all,
		makeFiles + "rm -rf *":                                               all,
		makeFiles + "rm -rf live/lib":                                        all,
		`node -e 'fs.writeFileSync("live/lib/new.js", "x"); fs.rmSync(process.cwd(), {recursive: true})'`:            old + " lib/new.js",
		`node -e 'fs.writeFileSync("live/lib/.lock", "x"); fs.readdirSync("live/lib"); fs.rmSync("live/lib/.lock")'`: old,
	} {
		u, project := newUser(t), smallProject(t)
		u.sh(u.mount(project.Dir)+"/node_modules", script)
		u.wantOutput(project.Base+"/live", "find lib -type f -o -empty | sort # after "+script, want)
	}
}

func TestAPackageCopiedOverAnEmptiedLiveDirectorySparesTheSources(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	before := sourcesOf(t, project)
	u.wantOutput(u.mount(project.Dir)+"/node_modules", "rm -r live/*; cp -r zipped/* live; cat live/index.js", `module.exports = "zipped@1.0.0";`)
	wantSameSources(t, project, before)
	wantText(t, u.pnpmount("status").Stdout, "stays out of the sources", "pnpmount changes")
}

func TestAWriteIsRefusedIfTheOldTextCannotBeKept(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	mountTmpfs(t, project.Path(".yarn/pnpmount"), "256k")
	u.sh(project.Base, "head -c 1000000 /dev/urandom | tee live/data >data; truncate -s 300M live/huge")
	live := u.mount(project.Dir) + "/node_modules/live"
	u.wantFailure(live, "echo x | tee data", "No space left")
	u.wantFailure(live, "echo x >draft; mv draft data", "No space left")
	u.wantFailure(live, "echo x | tee huge", "File too large")
	u.wantOutput(project.Base, "cmp data live/data; echo x >>"+live+"/huge; stat -c %s live/huge", "314572802")
	wantText(t, u.pnpmount("status").Stdout, "refused a change to "+project.Base+"/live/data", "its own folder")
}
