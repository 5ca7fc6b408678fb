//go:build linux

package integration

import (
	"regexp"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

var quotedCommand = regexp.MustCompile("`([^`]+)`")

// TestAdviceWorksWhenFollowed breaks a workshop, runs every command that pnpmount's complaint quotes,
// and expects the complaint to be gone.
func TestAdviceWorksWhenFollowed(t *testing.T) {
	t.Parallel()
	const (
		load    = `pnpmount run node -e 'require("dep")'`
		export  = "pnpmount export . - >/dev/null"
		doctor  = "! pnpmount doctor | grep ^problem | grep -v '^problem *mounts'"
		addDeep = `d=$(mktemp -d); mkdir -p $d/package/$(printf 'd/%.0s' $(seq 130)); touch "$(find $d -empty)/file"
			echo '{"name": "@far/down", "version": "1.0.0"}' >$d/package/package.json
			tar -C $d -czf vendor/down.tgz package; rm -r $d; yarn workspace a add @far/down@file:../../vendor/down.tgz`
	)
	for name, c := range map[string]struct{ damage, command string }{
		"a zip past a limit":        {addDeep, export},
		"the same, found by doctor": {addDeep, doctor},
		"a cut zip":                 {"truncate -s 100 $(ls .yarn/cache/*.zip | head -1)", export},
		"a lost cache":              {"rm -r .yarn/cache", load},
		"a lost unplugged folder":   {"yarn unplug dep; rm -r .yarn/unplugged", "pnpmount run grep 'dep 1' node_modules/dep/index.js"},
		"a cut .pnp.cjs":            {"truncate -s 900 .pnp.cjs", load},
		"a garbled lockfile":        {"git commit -qam locked; echo 'garbage {' >>yarn.lock", doctor},
		"a real install in the way": {"mkdir -p packages/a/node_modules/old", load},
		"a workspace that is gone":  {"rm -r packages/b", doctor},
		"another linker":            {"echo nodeLinker: node-modules >>.yarnrc.yml; yarn install", load},
		"a project of Yarn 1":       {`rm .pnp.cjs; sed -i /nodeLinker/d .yarnrc.yml; echo '# yarn lockfile v1' >yarn.lock`, load},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorkshop(t, testenv.Yarn4)
			w.endServersAtEnd(w.Dir)
			w.sh(w.Dir, "yarn install; "+c.damage)
			complaint := w.attempt(w.Dir, c.command)
			cures := quotedCommand.FindAllStringSubmatch(complaint.Stdout+complaint.Stderr, -1)
			if complaint.ExitCode == 0 || len(cures) == 0 {
				t.Fatalf("want a failure with a cure: %s", complaint)
			}
			for _, cure := range cures {
				// The workshop's Yarn is a current one, and has no network.
				w.sh(w.Dir, strings.TrimPrefix(cure[1], "yarn set version stable && "))
			}
			if after := w.attempt(w.Dir, c.command); after.ExitCode != 0 {
				t.Errorf("the advice of %s\nleads to %s", complaint, after)
			}
		})
	}
}

func TestAdviceForACommandThatIsNotFound(t *testing.T) {
	t.Parallel()
	w := newWorkshop(t, testenv.Yarn4)
	w.endServersAtEnd(w.Dir)
	w.sh(w.Dir, `sed -i '0,/{/s//{"scripts": {"greet": "echo hello"},/' packages/a/package.json; yarn install`)
	for command, prints := range map[string]string{"list": "node_modules/dep", "greet": "hello", "'echo one two'": "one two", "WORD=set printenv WORD": "set"} {
		complaint := w.attempt(w.Dir, "pnpmount run "+command)
		cure := quotedCommand.FindStringSubmatch(complaint.Stderr)
		if complaint.ExitCode != 127 || cure == nil {
			t.Fatalf("want a failure with a cure: %s", complaint)
		}
		wantText(t, w.sh(w.Dir, cure[1]), prints)
	}
}
