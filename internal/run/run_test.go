package run

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// newJob returns one for a project with the workspaces app and lib, and gives the test a state folder.
func newJob(t *testing.T, more ...testenv.Package) Job {
	t.Helper()
	t.Setenv("XDG_STATE_HOME", testenv.TempDir(t))
	project := testenv.Fabricate(t, append(more,
		testenv.Package{Name: "dep"},
		testenv.Package{Name: "app", Workspace: "app", Dependencies: map[string]string{"dep": "1.0.0"}},
		testenv.Package{Name: "lib", Workspace: "lib", Files: map[string]string{"package.json": `{"name": "lib", "scripts": {"my build": "x"}}`}})...)
	manifest, err := pnp.Open(project.Dir)
	testenv.Must(t, err)
	return Job{Manifest: manifest, Project: manifest.Dir()}
}

func valueOf(environ []string, name string) string {
	for _, variable := range environ {
		if value, ok := strings.CutPrefix(variable, name+"="); ok {
			return value
		}
	}
	return ""
}

func mustPrepare(t *testing.T, job Job) (Job, []string) {
	t.Helper()
	return job.prepare(func(warning string) { t.Error("warning:", warning) })
}

func TestTheClosestBinariesComeFirst(t *testing.T) {
	job := newJob(t)
	want := []string{job.Project + "/app/node_modules/.bin", job.Project + "/node_modules/.bin"}
	if got := job.binFolders(job.Project + "/app/src"); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	job.Layout.Workspace = job.Project + "/app"
	if got := job.binFolders(job.Project + "/lib"); !slices.Equal(got, want) {
		t.Errorf("with a workspace, got %q, want %q", got, want)
	}
}

func TestAFolderWithAColonIsLinkedFromOneWithout(t *testing.T) {
	t.Setenv("XDG_STATE_HOME", testenv.TempDir(t)+"/state:too")
	t.Setenv("TMPDIR", testenv.TempDir(t))
	for range 2 {
		fit, err := fitForPath([]string{"/a:b/.bin", "/plain"})
		testenv.Must(t, err)
		if target, _ := os.Readlink(fit[0]); target != "/a:b/.bin" || strings.Contains(fit[0], ":") || fit[1] != "/plain" {
			t.Errorf("got %q, of which the first leads to %q", fit, target)
		}
	}
}

func TestTheKitGoesAsFarAsTheJobAllows(t *testing.T) {
	job := newJob(t)
	for _, c := range []struct{ keepPnP, shared, hasPlugin, hasStarter bool }{
		{hasPlugin: true, hasStarter: true}, {shared: true, hasPlugin: true}, {keepPnP: true},
	} {
		job.KeepPnP, job.Shared = c.keepPnP, c.shared
		prepared, environ := mustPrepare(t, job)
		_, errPlugin := os.Stat(valueOf(environ, "YARN_PLUGINS"))
		_, errStarter := os.Stat(prepared.Layout.EsbuildStarter)
		if (errPlugin == nil) != c.hasPlugin || (errStarter == nil) != c.hasStarter {
			t.Errorf("%+v: the plugin gives %v, and the starter %v", c, errPlugin, errStarter)
		}
	}
}

func TestYarn6GetsNoPlugin(t *testing.T) {
	job := newJob(t)
	testenv.WriteFile(t, job.Project+"/package.json", `{"packageManager": "yarn@6.0.0"}`)
	if _, environ := mustPrepare(t, job); valueOf(environ, "YARN_PLUGINS") != "" {
		t.Errorf("got %q", environ)
	}
}

func TestWithoutAFolderForTheKitTheCommandStillRuns(t *testing.T) {
	job := newJob(t)
	t.Setenv("XDG_STATE_HOME", job.Project+"/package.json")
	t.Setenv("TMPDIR", job.Project+"/package.json")
	var warnings []string
	_, environ := job.prepare(func(warning string) { warnings = append(warnings, warning) })
	if len(warnings) != 1 || !strings.HasPrefix(valueOf(environ, "PATH"), job.Project) || valueOf(environ, "YARN_PLUGINS") != "" {
		t.Errorf("got %q and %q", warnings, environ)
	}
}

func TestKitsAreReusedMendedAndDroppedWhenOld(t *testing.T) {
	kits := t.TempDir()
	store := func(content string) string {
		folder, err := storeKit(kits, map[string]string{"bin/tool": "#!" + content, "data": content})
		testenv.Must(t, err)
		return folder
	}
	used, unused := store("used"), store("unused")
	testenv.Must(t, os.Remove(used+"/data"))
	if again := store("used"); again != used || testenv.ReadFile(t, used+"/data") != "used" {
		t.Errorf("the kit in %s is now in %s", used, again)
	}
	longAgo := time.Now().Add(-2 * kitLifetime)
	testenv.Must(t, errors.Join(os.Chtimes(used, longAgo, longAgo), os.Chtimes(unused, longAgo, longAgo)))
	store("used")
	want := []string{used, store("new")}
	slices.Sort(want)
	if left, _ := filepath.Glob(kits + "/*"); !slices.Equal(left, want) {
		t.Errorf("got %q, want %q", left, want)
	}
}

func TestTheTreeOfAWorkspaceThatIsLeftOutCanBeNamed(t *testing.T) {
	job := newJob(t)
	job.Layout = layout.Options{Workspace: job.Project + "/app", Isolated: true}
	tree, err := job.describe()
	testenv.Must(t, err)
	name := tree.Others["lib@workspace:lib"]
	if len(tree.Others) != 1 || !strings.Contains(tree.Homes["dep@npm:1.0.0"], "/node_modules/.pnpmount/") {
		t.Fatalf("got %+v", tree)
	}

	var answer bytes.Buffer
	var named yarn.Tree
	testenv.Must(t, Job{Project: job.Project, Command: []string{name}}.printTree(&answer))
	testenv.Must(t, json.Unmarshal(answer.Bytes(), &named))
	if named.Homes["lib@workspace:lib"] != job.Project+"/lib" || named.Others["lib@workspace:lib"] != "" {
		t.Errorf("lib's own tree is %+v", named)
	}

	job.Shared = true
	tree, err = job.describe()
	testenv.Must(t, err)
	if len(tree.Others) != 0 || !slices.Equal(tree.LeftToPnP, []string{"lib@workspace:lib"}) {
		t.Errorf("without namespaces, got %+v", tree)
	}
}

func TestThereIsNoTreeWithoutAMount(t *testing.T) {
	var answer bytes.Buffer
	testenv.Must(t, newJob(t).printTree(&answer))
	if answer.String() != "null\n" {
		t.Errorf("got %s", &answer)
	}
}

func TestAScriptsNameGetsAHint(t *testing.T) {
	job := newJob(t)
	t.Chdir(job.Project + "/lib")
	for name, want := range map[string]string{"my build": "`pnpmount run yarn 'my build'`", "no-such-tool": "`yarn add`"} {
		job.Command = []string{name}
		if err := job.execute(replaceProcess); !errors.Is(err, ErrNotFound) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", name, err)
		}
	}
}
