package yarn

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func writeFiles(t *testing.T, dir string, files map[string]string) {
	t.Helper()
	for name, content := range files {
		file := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(file, []byte(content), 0o755); err != nil {
			t.Fatal(err)
		}
	}
}

func TestThePluginJoinsOthersAndLeavesWithoutATrace(t *testing.T) {
	tools := t.TempDir()
	writeFiles(t, tools, map[string]string{"yarn": ""})
	before := []string{"A=b", "YARN_PLUGINS=/own.cjs", "PATH=/first:" + tools}
	with := Plugin{}.AddTo(before, "/kit")
	if want := []string{"A=b", "YARN_PLUGINS=/own.cjs;/kit/" + pluginFile, "PATH=/first:/kit/" + shimFolder + ":" + tools}; !slices.Equal(with, want) {
		t.Errorf("got %q, want %q", with, want)
	}
	if got := WithoutPnP(append(with, `NODE_OPTIONS=--require "/my kit/`+apiFile+`"`), nil); !slices.Equal(got, before) {
		t.Errorf("taking it out leaves %q", got)
	}
	if got := (Plugin{}).AddTo([]string{"PATH=/first"}, "/kit"); !slices.Contains(got, "PATH=/first") {
		t.Errorf("without a Yarn there is a shim: %q", got)
	}
}

func TestAScriptKeepsItsWrappersAheadOfAnotherTree(t *testing.T) {
	got := ForScript([]string{"BERRY_BIN_FOLDER=/w", "PATH=/kit/" + shimFolder + ":/w:/bin", "YARN_PLUGINS=/kit/" + pluginFile}, []string{"/p/.bin"})
	if want := []string{"BERRY_BIN_FOLDER=/w", "PATH=/w:/p/.bin:/bin"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTheShimPutsThePluginBackOrWarns(t *testing.T) {
	for _, plugin := range []Plugin{{}, {IsBeyondReach: true}} {
		kit, tools := filepath.Join(t.TempDir(), "a [kit]"), t.TempDir()
		files, err := plugin.Files()
		if err != nil {
			t.Fatal(err)
		}
		writeFiles(t, kit, files)
		writeFiles(t, tools, map[string]string{"yarn": "#!/bin/sh\necho \"$YARN_PLUGINS|$PATH|$1\""})
		shims := filepath.Join(kit, shimFolder)
		shim := exec.Command(filepath.Join(shims, "yarn"), "a  b")
		shim.Env = []string{"PATH=" + strings.Join([]string{shims, shims, tools, shims}, ":")}
		output, err := shim.CombinedOutput()
		want := filepath.Join(kit, pluginFile)
		if plugin.IsBeyondReach {
			want = "or pass --keep-pnp\n"
		}
		if err != nil || !strings.HasSuffix(string(output), want+"|"+tools+"|a  b\n") {
			t.Errorf("the shim of %+v gives %q, %v", plugin, output, err)
		}
	}
}

func TestScriptsAreFoundAsYarnFindsThem(t *testing.T) {
	project := t.TempDir()
	writeFiles(t, project, map[string]string{
		"package.json":   `{"scripts": {"lint": "x"}}`,
		"a/package.json": `{"scripts": {"build": "x", "pack": "x"}}`,
		"b/package.json": `{"scripts": {"b:dev": "x", "dev": "x"}}`,
	})
	workspaces := []string{project, project + "/a", project + "/b"}
	for name, want := range map[string]string{
		"build": "yarn build", "pack": "yarn run pack", "b:dev": "yarn b:dev", "lint": "yarn run --top-level lint", "dev": "",
	} {
		if got := strings.Join(ScriptCommand(name, project+"/a/src", project, workspaces), " "); got != want {
			t.Errorf("%s gives %q, want %q", name, got, want)
		}
	}
}
