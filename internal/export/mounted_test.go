package export

import (
	"fmt"
	"strings"
	"testing"

	"pnpmount/layout"
)

func TestContextWarnings(t *testing.T) {
	t.Parallel()
	many := fileSet{".dockerignore": "packages/lib/.env"}
	for i := range maxInspected {
		many[fmt.Sprintf("packages/lib/src/%d.js", i)] = ""
	}
	for _, c := range []struct {
		name    string
		options layout.Options
		files   fileSet
		want    []string // a part of each warning
	}{
		{"no ignore file", appAlone, nil, nil},
		{"the builder drops them itself", appAlone, fileSet{"apps/app/.dockerignore": "**/.env"}, nil},
		{"sources at their own paths", wholeProject, fileSet{".dockerignore": "packages/lib/.env"}, nil},
		{"the project's file is out of sight", appAlone, fileSet{".dockerignore": "*/*/.env"}, []string{"them: .env, node_modules/lib/.env\n"}},
		{"isolated", layout.Options{Workspace: "app", Isolated: true}, fileSet{".dockerignore": "packages/lib/.env"}, []string{"/node_modules/lib/.env\n"}},
		{"modules only", layout.Options{Workspace: "app", ModulesOnly: true}, fileSet{"apps/app/.dockerignore": "node_modules\n**/.env"}, []string{"them: lib/.env, outside/.env\n"}},
		{"node_modules is listed", wholeProject, fileSet{"Dockerfile.dockerignore": "**/node_modules"}, []string{"Dockerfile.dockerignore lists node_modules"}},
		{"a lone CR", wholeProject, fileSet{".dockerignore": "a\rb\r"}, []string{"lone CR"}},
		{"too many files", appAlone, many, []string{"them: node_modules/lib/.env\n", "files were checked"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			got := ContextWarnings(openFiles(t, monorepo(t, c.files), c.options).Tree(), c.options.ModulesOnly)
			if len(got) != len(c.want) {
				t.Fatalf("got %q, want %q", got, c.want)
			}
			for i, part := range c.want {
				if !strings.Contains(got[i], part) {
					t.Errorf("got %q, want %q", got[i], part)
				}
			}
		})
	}
}

func TestContextWarningsNeverEnterTheMount(t *testing.T) {
	t.Parallel()
	project := monorepo(t, fileSet{".dockerignore": "**/key", "packages/lib/key": "", "packages/lib/view/key": ""})
	options := layout.Options{Workspace: "app", Hide: []string{project.Path("packages/lib/view")}}
	got := ContextWarnings(openFiles(t, project, options).Tree(), false)
	if len(got) != 1 || !strings.Contains(got[0], "them: node_modules/lib/key\n") {
		t.Errorf("got %q", got)
	}
}
