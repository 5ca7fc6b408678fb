package testenv_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// Yarn's node-modules linker lays this project out without a fault, and needs no network for it.
var smallProject = map[string]string{
	"package.json": `{"name": "root", "workspaces": ["app", "lib"],
		"dependencies": {"ghost": "file:./ghost", "leaf": "file:./leaf", "tool": "file:./tool", "app": "workspace:*"},
		"devDependencies": {"linter": "file:./linter"}}`,
	"app/package.json":    `{"name": "app", "dependencies": {"helper": "file:../helper", "lib": "workspace:*"}}`,
	"lib/package.json":    `{"name": "lib"}`,
	"ghost/package.json":  `{"name": "ghost", "version": "1.0.0"}`,
	"helper/package.json": `{"name": "helper", "version": "1.0.0"}`,
	"linter/package.json": `{"name": "linter", "version": "1.0.0"}`,
	"leaf/package.json":   `{"name": "leaf", "version": "1.0.0"}`,
	"leaf/index.js":       "module.exports = 1;\n",
	"leaf/build.sh":       "#!/bin/sh\n",
	"tool/package.json":   `{"name": "tool", "version": "1.0.0", "bin": "cli.js", "peerDependencies": {"leaf": "*"}}`,
	"tool/cli.js":         "#!/usr/bin/env node\n",
}

func TestOracle(t *testing.T) {
	project := testenv.Install(t, "", testenv.Options{Files: smallProject})
	linked := testenv.Install(t, "", testenv.Options{Files: smallProject, Settings: map[string]string{"nodeLinker": "node-modules"}})

	copies, keptPaths := testenv.Scope{AllowCopies: true}, testenv.Scope{Workspace: "app", KeepPaths: true}
	tests := []struct {
		name   string
		damage string // a shell command, run in the view's node_modules
		scope  testenv.Scope
		want   []string
	}{
		{name: "sound view", damage: "true"},
		{name: "missing dependency", damage: "rm -r helper", want: []string{"edge"}},
		{name: "other package", damage: "cp leaf/package.json helper", want: []string{"edge"}},
		{name: "shadowed fallback", damage: "mkdir ghost/node_modules && ln -s ../../tool ghost/node_modules/leaf", want: []string{"fallback"}},
		{name: "second copy", damage: "mkdir ghost/node_modules && cp -R leaf ghost/node_modules", want: []string{"home"}},
		{name: "allowed copy", damage: "mkdir ghost/node_modules && cp -R leaf ghost/node_modules", scope: copies},
		{name: "own copy of a peer", damage: "mkdir tool/node_modules && cp -R leaf tool/node_modules", scope: copies, want: []string{"peer"}},
		{name: "kept paths", damage: "true", scope: keptPaths},
		{name: "workspace away from its path", damage: "rm lib && cp -R ../lib .", scope: keptPaths, want: []string{"folder"}},
		{name: "changed file", damage: "echo 'module.exports = 2;' >leaf/index.js", want: []string{"file"}},
		{name: "missing file", damage: "rm leaf/index.js", want: []string{"file"}},
		{name: "stray file", damage: "touch leaf/stray.js", want: []string{"file"}},
		{name: "lost executable bit", damage: "chmod -x leaf/build.sh", want: []string{"file"}},
		{name: "missing binary", damage: "rm .bin/tool", want: []string{"bin"}},
		{name: "other binary", damage: "ln -sf ../leaf/build.sh .bin/tool", want: []string{"bin"}},
		{name: "absolute link", damage: `ln -s "$PWD/leaf" extra`, want: []string{"link"}},
		{name: "dangling link", damage: "ln -s nowhere .bin/extra", want: []string{"link"}},
		{name: "link that leaves", damage: "ln -s ../.. extra", want: []string{"link"}},
		{name: "production", damage: "rm -r linter", scope: testenv.Scope{Production: true}},
		{name: "production lacks more", damage: "rm -r linter helper", scope: testenv.Scope{Production: true}, want: []string{"edge"}},
		{name: "workspace", damage: "rm -r app ghost linter && cp ../app/package.json ..", scope: testenv.Scope{Workspace: "app"}},
		{name: "workspace lacks more", damage: "rm -r helper", scope: testenv.Scope{Workspace: "app"}, want: []string{"edge"}},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			view := testenv.TempDir(t)
			testenv.Must(t, os.CopyFS(view, os.DirFS(linked.Dir)))
			testenv.Command{Dir: filepath.Join(view, "node_modules")}.Output(t, "sh", "-c", test.damage)

			verdict := testenv.Examine(t, project.Dir, view, test.scope)
			var kinds []string
			for _, fault := range verdict.Faults {
				kinds = append(kinds, fault.Kind)
			}
			slices.Sort(kinds)
			if !slices.Equal(slices.Compact(kinds), test.want) {
				t.Errorf("want faults of the kinds %q, got %+v", test.want, verdict.Faults)
			}
		})
	}
}
