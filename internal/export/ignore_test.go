package export

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
	"pnpmount/layout"
)

type fileSet = map[string]string

// monorepo has an app that needs lib and a folder outside the project, and a workspace that nothing
// needs. A content of "-> TARGET" makes a symlink.
func monorepo(t *testing.T, files fileSet) *testenv.Project {
	t.Helper()
	project := testenv.Fabricate(t,
		testenv.Package{Name: "root", Workspace: "."},
		testenv.Package{Name: "app", Workspace: "apps/app", Dependencies: map[string]string{
			"lib": "workspace:packages/lib", "outside": "workspace:../outside", "zipped": "1.0.0",
		}},
		testenv.Package{Name: "lib", Workspace: "packages/lib"},
		testenv.Package{Name: "unused", Workspace: "packages/unused", Bin: map[string]string{"unused": "cli.js"}, Files: fileSet{"cli.js": "#!/bin/sh\n"}},
		testenv.Package{Name: "outside", Workspace: "../outside"},
		testenv.Package{Name: "zipped", Files: fileSet{".env": ""}})
	all := fileSet{"apps/app/.env": "", "packages/lib/.env": "", "../outside/.env": ""}
	maps.Copy(all, files)
	for name, content := range all {
		if target, ok := strings.CutPrefix(content, "-> "); ok {
			testenv.Must(t, os.Symlink(target, project.Path(name)))
		} else {
			testenv.WriteFile(t, project.Path(name), content)
		}
	}
	return project
}

var (
	wholeProject = layout.Options{}
	appAlone     = layout.Options{Workspace: "app"}
)

type ignoreCase struct {
	name    string
	options layout.Options
	files   fileSet
	// has and lacks list paths, with spaces between them.
	has, lacks string
	says       string
}

func (c ignoreCase) check(t *testing.T) {
	t.Parallel()
	top := testenv.TempDir(t)
	out := top
	if c.options.ModulesOnly {
		out += "/node_modules"
	}
	files := openFiles(t, monorepo(t, c.files), c.options)
	report, err := exportTo(t.Context(), files, Options{ModulesOnly: c.options.ModulesOnly}, out)
	testenv.Must(t, err)
	for name := range strings.FieldsSeq(c.has) {
		if _, err := os.Stat(filepath.Join(top, name)); err != nil {
			t.Errorf("%s is missing", name)
		}
	}
	for name := range strings.FieldsSeq(c.lacks) {
		if _, err := os.Lstat(filepath.Join(top, name)); err == nil {
			t.Errorf("%s is exported", name)
		}
	}
	if said := strings.Join(report.Remarks(), "\n"); !strings.Contains(said, c.says) {
		t.Errorf("it says %q, want %q", said, c.says)
	}
	testenv.Must(t, filepath.WalkDir(top, func(path string, _ fs.DirEntry, _ error) error {
		_, err := os.Stat(path) // It fails for a link that dangles.
		return err
	}))
}

func TestIgnoredSourcesStayOutWhereverTheyLand(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]layout.Options{
		"hoisted":      appAlone,
		"isolated":     {Workspace: "app", Isolated: true},
		"modules only": {Workspace: "app", ModulesOnly: true},
	} {
		t.Run(name, ignoreCase{
			options: options,
			files:   fileSet{".dockerignore": "node_modules\n**/.env\npackages/lib/key\nindex.js", "packages/lib/key": "", "../outside/key": ""},
			has:     "node_modules/lib/index.js node_modules/zipped/.env node_modules/outside/key",
			lacks:   ".env node_modules/lib/.env node_modules/lib/key node_modules/outside/.env",
			says:    "lib/key",
		}.check)
	}
}

func TestWhichIgnoreFilesHold(t *testing.T) {
	t.Parallel()
	for _, c := range []ignoreCase{{
		name: "the root workspace's, in siblings only by kind", options: appAlone,
		files: fileSet{"apps/app/.dockerignore": "**/.env\nnotes", "apps/app/notes": "", "packages/lib/notes": ""},
		has:   "node_modules/lib/notes", lacks: "notes .env node_modules/lib/.env .dockerignore",
	}, {
		name: "a sibling's own", options: appAlone,
		files: fileSet{"packages/lib/.dockerignore": ".env", "../outside/.containerignore": ".env"},
		has:   ".env", lacks: "node_modules/lib/.env node_modules/outside/.env",
	}, {
		name: "the Dockerfile's on top", options: wholeProject,
		files: fileSet{".dockerignore": "**/.env\nbuilt", "Containerfile.containerignore": "key\n!built\n!apps", "key": "", "built/a": ""},
		has:   "built/a", lacks: "key apps/app/.env Containerfile.containerignore",
	}, {
		name: "a workspace's Dockerfile's, written from the project", options: appAlone,
		files: fileSet{"apps/app/Dockerfile.dockerignore": "*\n!apps/app\n!packages\npackages/lib/.env"},
		has:   "index.js .env node_modules/lib/index.js", lacks: "node_modules/lib/.env Dockerfile.dockerignore",
	}, {
		name: "not those of other Dockerfiles", options: wholeProject,
		files: fileSet{"a.Dockerfile.dockerignore": "index.js", "apps/app/Dockerfile.dockerignore": "node_modules"},
		has:   "index.js a.Dockerfile.dockerignore", lacks: "apps/app/Dockerfile.dockerignore", says: "its rules are not applied",
	}, {
		name: "none for the Dockerfile", options: wholeProject,
		files: fileSet{".dockerignore": "*", "Containerfile": "", "Dockerfile": "-> ci/build", "ci/build": "", "ci/other": ""},
		has:   "Dockerfile Containerfile", lacks: "ci/other index.js", says: "leaves out index.js",
	}, {
		name: "as Windows saves them", options: appAlone,
		files: fileSet{".dockerignore": "\ufeff/packages/lib/.env/ \r\n# caf\xe9\r\n\r\n.\r\n./apps//app/.env\r"},
		has:   "index.js", lacks: ".env node_modules/lib/.env",
	}} {
		t.Run(c.name, c.check)
	}
}

func TestARuleThatDropsAnEntryPointIsPassedOver(t *testing.T) {
	t.Parallel()
	for _, fields := range []string{
		`"main": "dist/index.js"`, `"main": "./dist/index"`, `"main": "dist"`, `"main": "linked/index.js"`,
		`"module": "dist/index.js"`, `"types": "dist/index.js"`, `"bin": "dist/index.js"`,
		`"exports": {".": {"import": "./dist/index.js"}}`, `"exports": {"./*": "./dist/*.js", "./all/*": "./*"}`,
	} {
		t.Run(fields, ignoreCase{
			options: appAlone,
			files: fileSet{
				".dockerignore": "**/.env\n**/dist\n**/*.test.js", "packages/lib/package.json": `{"name": "lib", ` + fields + "}",
				"packages/lib/dist/index.js": "", "packages/lib/dist/chunk": "", "packages/lib/dist/a.test.js": "",
				"packages/lib/dist/.env": "", "packages/lib/linked": "-> dist", "apps/app/dist/a.js": "",
			},
			has:   "node_modules/lib/dist/index.js node_modules/lib/dist/chunk",
			lacks: "dist node_modules/lib/.env node_modules/lib/dist/.env node_modules/lib/dist/a.test.js",
			says:  `"**/dist" (.dockerignore, line 2) is passed over for packages/lib, which needs its dist/index.js`,
		}.check)
	}
}

func TestOnlyNeededWorkspacesAreSpared(t *testing.T) {
	t.Parallel()
	for _, c := range []ignoreCase{{
		name: "in node_modules", options: appAlone,
		files: fileSet{".dockerignore": "*\n**/key", "packages/lib/src/a.js": "", "packages/lib/src/key": ""},
		has:   "index.js node_modules/lib/src/a.js", lacks: ".env node_modules/lib/.env node_modules/lib/src/key", says: "passed over for apps/app",
	}, {
		name: "at their own paths", options: wholeProject,
		files: fileSet{".dockerignore": "*\n!apps"},
		has:   "packages/lib/index.js node_modules/lib/package.json",
		lacks: "packages/lib/.env packages/unused/package.json node_modules/.bin/unused", says: "passed over for packages/lib",
	}, {
		name: "not for a dependent that is ignored", options: wholeProject,
		files: fileSet{".dockerignore": "apps\npackages"},
		has:   "index.js", lacks: "apps/app/index.js packages/lib/index.js",
	}, {
		name: "for the default index", options: appAlone,
		files: fileSet{".dockerignore": "packages/*/*.js"},
		has:   "node_modules/lib/index.js", says: "needs its index.js",
	}, {
		name: "not for an entry point that is not built", options: appAlone,
		files: fileSet{".dockerignore": "**/dist", "packages/lib/package.json": `{"main": "dist/index.js"}`, "packages/lib/dist/key": ""},
		lacks: "node_modules/lib/dist", says: "names them: node_modules/lib/dist",
	}} {
		t.Run(c.name, c.check)
	}
}

func TestABrokenIgnoreFileStopsTheExportBeforeItWrites(t *testing.T) {
	t.Parallel()
	for content, says := range map[string]string{
		"node_modules\r.env\r": "line 1: it ends in a lone CR",
		"a\n# secrets\r.env":   "line 2: it ends in a lone CR",
		"a\n\n[b":              `line 3: "[b"`,
		"[z-a]":                `line 1: "[z-a]"`,
		"!":                    "needs a pattern",
		"caf\xe9":              "save the file as UTF-8",
		"<<<<<<< HEAD\na":      "merge conflict",
	} {
		project := monorepo(t, fileSet{".dockerignore": content})
		_, err := exportTo(t.Context(), openFiles(t, project, appAlone), Options{}, project.Base+"/new/out")
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%q gives %v, want %q", content, err, says)
		}
		if _, err := os.Stat(project.Base + "/new"); err == nil {
			t.Errorf("%q left a folder", content)
		}
	}
}
