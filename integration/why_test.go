//go:build linux

package integration

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

type whyInstance struct {
	reportedLocator
	Path, Location      string
	Workspace, Fallback bool
	Peers               []reportedLocator
	Dependents          []struct {
		reportedLocator
		As   string
		Peer bool
		Via  []reportedLocator
	}
}

func (u *user) why(project string, args ...string) []whyInstance {
	u.t.Helper()
	return reportOf[[]whyInstance](u.t, u.try(append([]string{"why", "--json", "--project", project}, args...)...), 0)
}

func TestWhyNamesTheHomeInTheView(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Install(t, "monorepo", testenv.Options{})
	for _, layout := range []string{"--layout=hoisted", "--layout=isolated"} {
		view := u.mount(project.Dir, layout)
		for _, name := range []string{"react", "react-dom", "semver"} {
			instances := u.why(project.Dir, name, layout)
			if len(instances) != 2 {
				t.Fatalf("%s has the instances %+v", name, instances)
			}
			for _, instance := range instances {
				home := filepath.Join(view, instance.Path)
				if physical, err := filepath.EvalSymlinks(home); err != nil || physical != home {
					t.Errorf("%s is no real folder: %v", home, err)
				}
				_, version, _ := strings.Cut(instance.Reference, "npm:")
				wantText(t, testenv.ReadFile(t, home+"/package.json"), `"name": "`+name+`"`, `"version": "`+version+`"`)
			}
		}
	}
}

func TestWhyListsTheDependentsThatYarnDoes(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Install(t, "monorepo", testenv.Options{})
	for _, name := range []string{"ms", "es5-ext", "loose-envify"} {
		var got, want []string
		for _, instance := range u.why(project.Dir, name) {
			for _, d := range instance.Dependents {
				got = append(got, d.Name+" needs "+instance.Name+"@"+instance.Reference)
			}
		}
		for line := range strings.Lines(project.Yarn(t, "why", name, "--json")) {
			node := reportOf[struct {
				Value    string
				Children map[string]struct{}
			}](t, testenv.Result{Stdout: line}, 0)
			for child := range node.Children {
				want = append(want, node.Value[:1+strings.Index(node.Value[1:], "@")]+" needs "+child)
			}
		}
		slices.Sort(got)
		slices.Sort(want)
		if len(want) == 0 || !slices.Equal(slices.Compact(got), slices.Compact(want)) {
			t.Errorf("got %q\nwant %q", got, want)
		}
	}
}

func TestWhyForPeople(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Install(t, "monorepo", testenv.Options{})
	why := func(args ...string) string {
		return u.in(project.Path("apps")).Output(t, "pnpmount", append([]string{"why"}, args...)...)
	}
	wantText(t, why("react@17"), "react@npm:17.0.2\n", "needed by @repo/legacy@workspace:apps/legacy\n", "needed by react-dom@npm:17.0.2 as a peer, via @repo/legacy")
	wantText(t, why("react-dom@18.3.1"), "react-dom@npm:18.3.1 with react@npm:18.3.1")
	wantText(t, why("lodash3"), "lodash@npm:3.10.1", "in the tree at node_modules/.pnpmount/lodash@3.10.1-", `as "lodash3"`, "fallback")
	wantText(t, why("is-odd@3.0.1"), "is-odd@patch:")
	wantText(t, why("d"), "via monorepo > has-bin > es5-ext")
	wantText(t, why("monorepo"), "in the tree at .\n", "is a workspace")
	wantText(t, why("@esbuild/aix-ppc64"), "not in the tree")
	wantText(t, why("esbuild", "--production"), "not in the tree")
	if text := why("react@17"); strings.Contains(text, "18.3.1") {
		t.Errorf("react@17 gives:\n%s", text)
	}

	for query, says := range map[string]string{
		"raect": "did you mean react?", "react@1": "react@npm:17.0.2, react@npm:18.3.1", "left-pad": "peer dependency", "nonesuch": "check the spelling",
	} {
		result := u.try("why", query, "--project", project.Dir)
		if wantText(t, result.Stderr, says); result.ExitCode != 1 || result.Stdout != "" {
			t.Error(result)
		}
	}
	if _, err := os.Stat(project.Path(".yarn/pnpmount")); err == nil {
		t.Error("a question made the state folder")
	}
}
