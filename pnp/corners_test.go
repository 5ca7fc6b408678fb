package pnp_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
	"pnpmount/pnp"
)

// randomMapping writes a value of an exports or imports field, valid or not.
func randomMapping(random *rand.Rand, depth int) string {
	targets := strings.Fields(`"./a.js" "./a.js" "./a" "./lib/*" "./lib/*.js" "./*" "./*/*.js" "./lib/" "./missing.js" "./%61.js"
		"./a.js?query" "./lib\\a.js" "./lib%2fa.js" "./lib/../a.js" "./%2E%2e/a.js" "./NODE_modules/a.js" "../a.js" "/a.js"
		"a.js" "fs" "node:fs" "zipped" "zipped/*" "" null null 7 false []`)
	kind := random.IntN(4)
	if depth == 0 || kind > 1 {
		return targets[random.IntN(len(targets))]
	}
	if kind == 0 {
		return "[" + randomMapping(random, depth-1) + "," + randomMapping(random, depth-1) + "]"
	}
	return randomObject(random, "node require import browser default default node require 0 01", depth-1)
}

func randomObject(random *rand.Rand, choices string, depth int) string {
	keys := strings.Fields(choices)
	members := make([]string, 1+random.IntN(5))
	for i := range members {
		members[i] = strconv.Quote(keys[random.IntN(len(keys))]) + ":" + randomMapping(random, depth)
	}
	return "{" + strings.Join(members, ",") + "}"
}

func TestExportsAndImportsAgreeWithRuntime(t *testing.T) {
	testenv.Slow(t)
	files := map[string]string{
		"package.json":        `{"name": "root", "workspaces": ["w/*"]}`,
		"zipped/package.json": `{"name": "zipped", "version": "1.0.0"}`,
		"zipped/index.js":     "",
		"zipped/a.js":         "",
	}
	const workspaces = 200
	for i := range workspaces {
		files[fmt.Sprintf("w/%d/package.json", i)] = fmt.Sprintf(`{"name": "w%d", "dependencies": {"zipped": "file:../../zipped"}}`, i)
	}
	project := testenv.Install(t, "", testenv.Options{Files: files})
	random := rand.New(rand.NewPCG(1, 2))
	for i := range workspaces {
		exports := randomObject(random, ". . ./a ./a ./* ./* ./*.js ./lib/* ./lib/*.js ./l*a ./lib/ ./*/* ./lib/a default", 2)
		if i%5 == 0 {
			exports = randomMapping(random, 2)
		}
		imports := randomObject(random, "#a #a #* #*.js #lib/* #lib/ #/a # #*/*", 2)
		for name, content := range map[string]string{
			"package.json": fmt.Sprintf(`{"exports": %s, "imports": %s}`, exports, imports),
			"a.js":         "", "lib/a.js": "", "lib/index.js": "", "a/a.js": "",
		} {
			testenv.WriteFile(t, project.Path("w", strconv.Itoa(i), name), content)
		}
	}
	m := open(t, project.Dir)
	requireCodes(t, askRuntime(t, m, 2000).checkAnswers(t, m), pnp.CodePathNotExported, pnp.CodeImportNotDefined,
		pnp.CodeInvalidSpecifier, pnp.CodeInvalidTarget, pnp.CodeInvalidConfig, pnp.CodeInternal)
}

// oddPackage has the cases in which the order of candidates shows.
var oddPackage = map[string]string{
	"index.js":                "",
	"both.js":                 "",
	"both/index.js":           "",
	"mained.js":               "",
	"mained/package.json":     `{"main": "entry"}`,
	"mained/entry.json":       "",
	"chain/package.json":      `{"main": "../mained"}`,
	"itself/package.json":     `{"main": "."}`,
	"itself/index.json":       "",
	"lost/package.json":       `{"main": "./gone.js"}`,
	"lost/index.js":           "",
	"subfolder/package.json":  `{"main": "./lib/"}`,
	"subfolder/lib/index.js":  "",
	"folder.js/index.js":      "",
	"addon.node":              "",
	"not.zip/index.js":        "",
	"with space/and%25#?.js":  "",
	"falsemain/package.json":  `{"main": false}`,
	"falsemain/index.js":      "",
	"nested/package.json":     `{"exports": "./hidden.js"}`,
	"nested/index.js":         "",
	"nested/hidden.js":        "",
	"empty/.keep":             "",
	"unicode/\u00e9\u4e16.js": "",
}

func TestCornersAgreeWithRuntime(t *testing.T) {
	testenv.Slow(t)
	files := map[string]string{
		"package.json": `{"name": "root", "dependencies": {"zipped": "file:./zipped", "virtual": "portal:./virtual", "linked": "link:./linked",
			"gone": "link:./gone", "gatsby": "file:./gatsby", "middle": "file:./middle", "same": "link:./virtual"}}`,
		"zipped/package.json":  `{"name": "zipped", "version": "1.0.0", "peerDependencies": {"absent": "*"}}`,
		"virtual/package.json": `{"name": "virtual", "peerDependencies": {"zipped": "*"}}`,
		"linked/package.json":  `{"exports": {".": "./both.js", "./*": "./*"}}`,
		"gatsby/package.json":  `{"name": "gatsby", "dependencies": {"lent": "file:../lent", "zipped": "file:../zipped"}}`,
		"middle/package.json":  `{"name": "middle", "dependencies": {"zipped": "file:../zipped"}, "peerDependencies": {"absent": "*"}}`,
		"lent/package.json":    `{"name": "lent"}`,
		"lent/index.js":        "",

		"ignored/package.json":                     `{"name": "own", "exports": {"./self": "./self.js"}}`,
		"ignored/self.js":                          "",
		"ignored/node_modules/mapped/package.json": `{"exports": {".": {"import": "./no.js", "require": "./yes.js"}, "./gone": "./gone.js"}}`,
		"ignored/node_modules/mapped/yes.js":       "",
	}
	var requests []string
	for _, dir := range []string{"zipped", "virtual", "linked", "ignored/node_modules/plain"} {
		for name, content := range oddPackage {
			files[dir+"/"+name] = content
		}
	}
	for name := range oddPackage {
		first, _, _ := strings.Cut(name, "/")
		requests = append(requests, name, first, first+"/", strings.TrimSuffix(first, ".js"), first+"/.")
	}
	requests = append(requests, "", "addon", "link.js", "link", "linkdir", "linkdir/index.js", "dangling.js", "loop", "../../../../../../../../../..")

	for _, fallback := range []string{"dependencies-only", "none", "all"} {
		t.Run("fallback "+fallback, func(t *testing.T) {
			project := testenv.Install(t, "", testenv.Options{
				Files:    files,
				Settings: map[string]string{"pnpIgnorePatterns": `["./ignored/**"]`, "pnpFallbackMode": fallback},
			})
			for _, dir := range []string{"virtual", "linked", "ignored/node_modules/plain"} {
				for link, target := range map[string]string{"link.js": "both.js", "linkdir": project.Path("lent"), "dangling.js": "nowhere", "loop": "loop"} {
					testenv.Must(t, os.Symlink(target, project.Path(dir, link)))
				}
			}
			inside, ignored := project.Path("index.js"), project.Path("ignored/src/index.js")
			extra := [][2]string{{"zipped", ""}, {"./a", ""}, {inside, ""}, {"fs", ""}, {"zipped", "/outside/a.js"}, {`C:\a`, inside}, {`\\a\b`, inside}}
			for _, request := range requests {
				for _, name := range []string{"zipped", "virtual", "linked", "same", "gone", "./linked"} {
					extra = append(extra, [2]string{name + "/" + request, inside})
				}
				extra = append(extra, [2]string{"plain/" + request, ignored}, [2]string{"../node_modules/plain/" + request, ignored})
			}
			for _, request := range []string{"zipped", "mapped", "mapped/gone", "mapped/yes.js", "own/self", "own/other", project.Path("lent"), project.Path("ignored/self")} {
				extra = append(extra, [2]string{request, ignored}, [2]string{request, project.Path("ignored") + "/"})
			}
			m := open(t, project.Dir)
			said := askRuntime(t, m, 200, extra...)
			said.checkTree(t, m)
			requireCodes(t, said.checkAnswers(t, m), pnp.CodeAPIError, pnp.CodeMissingPeerDependency, pnp.CodePathNotExported)
		})
	}
}
