package pnp_test

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
	"pnpmount/pnp"
)

// TestYarnExpectations runs the cases that the Yarn contributors publish with their
// specification. They are not part of this repository.
func TestYarnExpectations(t *testing.T) {
	file := testenv.Checkout(t, "..", "shared", "yarn-expectations", "test-expectations.json")
	data, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) && os.Getenv("CI") == "" {
		t.Skipf("Yarn's published cases are not at %s", file)
	}
	testenv.Must(t, err)
	var suites []struct {
		Manifest json.RawMessage
		Tests    []struct{ It, Imported, Importer, Expected string }
	}
	testenv.Must(t, json.Unmarshal(data, &suites))

	count := 0
	for _, suite := range suites {
		m, err := pnp.Parse(suite.Manifest, "/path/to/project")
		testenv.Must(t, err)
		r := newResolver(t, m, pnp.Options{})
		for _, c := range suite.Tests {
			count++
			t.Run(c.It, func(t *testing.T) {
				got, err := r.ResolveToUnqualified(c.Imported, c.Importer)
				e, failed := errors.AsType[*pnp.ResolveError](err)
				switch {
				case strings.Contains(c.It, "ignorePatternData"):
					// Yarn's two copies of this case disagree, so the runtime decides.
					settleByRuntime(t, suite.Manifest, c.Imported, strings.TrimPrefix(c.Importer, m.Dir()))
				case c.Expected == "error!":
					if !failed || e.NodeCode != pnp.CodeModuleNotFound {
						t.Errorf("got %+v, %v; want a refusal", got, err)
					}
				case err != nil || got.Path != c.Expected:
					t.Errorf("got %+v, %v; want %s", got, err, c.Expected)
				}
			})
		}
	}
	if count == 0 {
		t.Fatalf("%s holds no case", file)
	}
	t.Logf("%d cases", count)
}

// settleByRuntime puts the data behind a real loader, and asks with and without a
// node_modules for Node to find.
func settleByRuntime(t *testing.T, data []byte, request, issuer string) {
	project := testenv.Install(t, "", testenv.Options{
		Files:    map[string]string{"package.json": "{}"},
		Settings: map[string]string{"pnpEnableInlining": "false"},
	})
	testenv.WriteFile(t, project.Path(".pnp.data.json"), string(data))
	m := open(t, project.Dir)
	question := [2]string{request, project.Dir + issuer}
	requireCodes(t, askRuntime(t, m, 0, question).checkAnswers(t, m), pnp.CodeModuleNotFound)

	installed := filepath.Join(project.Dir, issuer, "node_modules", request, "index.js")
	testenv.WriteFile(t, installed, "")
	askRuntime(t, m, 0, question).checkAnswers(t, m)
	got, err := newResolver(t, m, pnp.Options{}).ResolveToUnqualified(question[0], question[1])
	if want := (pnp.Resolution{Path: installed, Native: true}); err != nil || got != want {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}
