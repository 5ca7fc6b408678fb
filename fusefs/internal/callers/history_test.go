package callers

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pnpmount/internal/yarn"
)

// play returns what comes of each step that is not let through as usual. A step is "list", "cleaned",
// "later", "miss NAME", "make PATH" or "change PATH".
func play(f facts, steps ...string) (outcomes []string) {
	var h history
	now, hasCleaned := time.Now(), false
	for _, step := range steps {
		verdict := Proceed
		switch verb, argument, _ := strings.Cut(step, " "); verb {
		case "list":
			if verdict = h.list(f, "node_modules", now); verdict == ShowNothing {
				h.shownNothing = map[string]bool{"node_modules": true}
			}
		case "cleaned":
			hasCleaned = true
		case "later":
			now = now.Add(time.Hour)
		case "miss":
			verdict = h.miss(f, argument, hasCleaned)
		default:
			if h.isInstalling(func() facts { return f }, "node_modules/"+argument, verb == "make", now) {
				outcomes = append(outcomes, step+": refuse")
			}
		}
		if verdict != Proceed {
			outcomes = append(outcomes, step+": "+map[Verdict]string{ShowNothing: "show nothing", StepAside: "step aside", GiveWay: "give way"}[verdict])
		}
	}
	return outcomes
}

func TestWhatAProcessIsTakenFor(t *testing.T) {
	node := facts{isNode: true}
	yarnOf := func(version string, linker yarn.Linker) facts {
		return facts{isNode: true, linker: linker, Program: yarn.Program{Manager: yarn.Yarn, Installs: true, Version: yarn.ParseVersion(version)}}
	}
	npm := facts{isNode: true, worksInProject: true, Program: yarn.Program{Manager: yarn.OtherManager, Installs: true}}
	npmElsewhere := npm
	npmElsewhere.worksInProject = false
	const store, state = "miss .store", "miss .yarn-state.yml"

	for name, test := range map[string]struct {
		facts facts
		steps []string
		want  []string
	}{
		"Yarn 4, and a glob":    {yarnOf("4.16.0", ""), []string{"list", "list", store, store}, []string{"list: show nothing"}},
		"Yarn 3":                {yarnOf("3.8.7", ""), []string{store, store, "list"}, []string{store + ": step aside"}},
		"an unknown Yarn 3":     {node, []string{"list", "cleaned", store, store, store}, []string{store + ": step aside"}},
		"an unknown Yarn 4.17":  {node, []string{"list", "cleaned", store, "miss .package-map.json", store}, nil},
		"looks alone":           {node, []string{state, "list", store, store}, nil},
		"another linker":        {yarnOf("4.16.0", yarn.PNPM), []string{"list"}, []string{"list: give way"}},
		"Yarn 1 by its name":    {yarnOf("", ""), []string{"miss .yarn-integrity"}, []string{"miss .yarn-integrity: give way"}},
		"an unknown linker":     {facts{isNode: true, linker: yarn.NodeModules}, []string{"list", state, "list"}, []string{"list: give way"}},
		"npm":                   {npm, []string{"list"}, []string{"list: give way"}},
		"npm in another folder": {npmElsewhere, []string{"list"}, nil},
		"an unknown installer":  {node, []string{state, "list", "make .cache/a", "change a/b", "make .cache/a"}, []string{"change a/b: refuse", "make .cache/a: refuse"}},
		"an unknown store":      {node, []string{"make .pnpm"}, []string{"make .pnpm: refuse"}},
		"a Makefile's stamp":    {facts{}, []string{"miss .yarn-integrity", "make .yarn-integrity"}, nil},
		"a dev server":          {node, []string{state, "list", "make .vite", "change a/node_modules/.cache/b", "later", "change a/b"}, nil},
	} {
		if got := play(test.facts, test.steps...); !slices.Equal(got, test.want) {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}
