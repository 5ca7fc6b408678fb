package yarn

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestRecognise(t *testing.T) {
	release, pinned := Version{4, 5, 3}, Version{3, 8, 7}
	inspect := func(script string) Script {
		switch script {
		case "/switch/bin.js", "/p/.yarn/releases/ours.cjs":
			return Script{Path: script, Version: release}
		case "/usr/bin/yarn":
			return Script{Path: "/usr/lib/node_modules/corepack/dist/yarn.js"}
		}
		return Script{Path: script}
	}
	installs := func(v Version) Program { return Program{Manager: Yarn, Installs: true, Version: v} }
	for commandLine, want := range map[string]Program{
		"node /switch/bin.js":                               installs(release),
		"node --require /p/.pnp.cjs /switch/bin.js add x":   installs(release),
		"node /p/.yarn/releases/ours.cjs --cwd run install": installs(release),
		"node /switch/bin.js workspace app remove x":        installs(release),
		"node /switch/bin.js workspaces focus":              installs(release),
		"node /usr/bin/yarn install":                        installs(pinned),
		"node /usr/bin/corepack use yarn@3.8.7":             installs(pinned),
		"node /usr/bin/corepack yarn@4.9.4 up":              installs(Version{4, 9, 4}),
		"node /x/yarn-4.5.3.cjs":                            installs(Version{}),
		"/opt/yarn-bin install":                             installs(Version{}),
		"node /usr/bin/corepack pnpm install":               {Manager: OtherManager, Installs: true},
		"node /usr/lib/npm/bin/npm-cli.js --prefix ls ci":   {Manager: OtherManager, Installs: true},
		"bun add x":                       {Manager: OtherManager, Installs: true},
		"npm ls":                          {Manager: OtherManager},
		"node /switch/bin.js run install": {},
		"node /switch/bin.js licenses":    {},
		"node /switch/bin.js workspace app run add":             {},
		"node /switch/bin.js workspaces foreach -A run install": {},
		"node scripts/yarn-audit.js":                            {},
		"node -e yarn":                                          {},
		"ls yarn":                                               {},
		"":                                                      {},
	} {
		if got := Recognise(strings.Split(commandLine, " "), inspect, func() Version { return pinned }); got != want {
			t.Errorf("%q is taken for %+v, want %+v", commandLine, got, want)
		}
	}
	if got := Recognise([]string{"npm install left-pad"}, nil, nil); !got.Installs {
		t.Errorf("npm's title is taken for %+v", got)
	}
}

func TestBearsBusy(t *testing.T) {
	for version, want := range map[string]bool{"3.8.7": false, "4.9.3": false, "4.9.4+sha224.00": true, "4.10.0": true, "6.0.0-rc.1": true, "stable": false} {
		if got := ParseVersion(version).BearsBusy(); got != want {
			t.Errorf("%s bears EBUSY: %t", version, got)
		}
	}
}

func TestLinkerSettings(t *testing.T) {
	t.Setenv("HOME", t.TempDir())
	above := t.TempDir()
	project := filepath.Join(above, "project")
	write := func(dir, text string) {
		if err := os.MkdirAll(dir, 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(dir, Settings), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	write(above, "nodeLinker: pnpm\n")
	for text, want := range map[string]Linker{
		"\ufeffnodeLinker: node-modules\r\n":  NodeModules,
		"a: b\n\"nodeLinker\" : 'pnp' # ours": PnP,
		"# nodeLinker: pnp\n":                 PNPM,
		"plugin:\n  nodeLinker: pnp\n":        PNPM,
		"nodeLinker: ${LINKER:-pnp}\n":        PNPM,
	} {
		write(project, text)
		if got, _ := ConfiguredLinker(project); got != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
	if got := LinkerIn([]string{"A=b", "yarn_node_linker=pnpm"}); got != PNPM {
		t.Errorf("the environment gives %q", got)
	}
}

func TestSplitAtZip(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "folder.zip")
	if err := os.Mkdir(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	if at, ok := SplitAtZip(dir + "/file.zip"); ok {
		t.Errorf("a path on the disk gives %+v", at)
	}
	if at, ok := SplitAtZip(dir + "/gone.zip/a/b.zip/c"); !ok || at.Zip != dir+"/gone.zip" || at.Inside != "/a/b.zip/c" || at.Err == nil {
		t.Errorf("a path into a missing zip gives %+v", at)
	}
}
