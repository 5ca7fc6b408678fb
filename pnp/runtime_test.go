package pnp_test

import (
	"encoding/json"
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"pnpmount/internal/dev/testenv"
	"pnpmount/pnp"
)

// A transcript is what testdata/ask.cjs learned from a project's own runtime.
type transcript struct {
	Versions map[string]int
	Roots    []pnp.Locator
	Packages []struct {
		Locator      pnp.Locator
		Location     string
		LinkType     string
		Peers        []string
		Dependencies []pnp.Dependency
	}
	Questions []question
}

type question struct {
	Kind, Request, Issuer string
	Options               int
	outcome
	Ancestors []pnp.Locator
}

type outcome struct {
	Answer         string
	Code, NodeCode pnp.ErrorCode
}

// optionSets mirrors the list in ask.cjs.
var optionSets = []pnp.Options{
	{},
	{Conditions: []string{"node", "import"}},
	{Conditions: []string{"browser", "development"}, Extensions: []string{".mjs", ".d.ts", ".js"}, NoBuiltins: true},
}

func askRuntime(t *testing.T, m *pnp.Manifest, rounds int, extra ...[2]string) transcript {
	t.Helper()
	encoded, err := json.Marshal(append([][2]string{}, extra...))
	testenv.Must(t, err)
	script := testenv.Checkout(t, "pnp", "testdata", "ask.cjs")
	var said transcript
	testenv.Must(t, json.Unmarshal([]byte(testenv.Node(t, m.Dir(), script, m.Files()[0], strconv.Itoa(rounds), string(encoded))), &said))
	return said
}

func (said transcript) checkTree(t *testing.T, m *pnp.Manifest) {
	t.Helper()
	if !slices.Equal(m.Workspaces(), said.Roots) {
		t.Errorf("workspaces are %v, want %v", m.Workspaces(), said.Roots)
	}
	if len(m.Packages()) != len(said.Packages) {
		t.Fatalf("%d packages, want %d", len(m.Packages()), len(said.Packages))
	}
	for i, want := range said.Packages {
		p := m.Packages()[i]
		if p.Locator != want.Locator || p.Location != filepath.Clean(want.Location) || p.LinkType.String() != want.LinkType ||
			!slices.Equal(p.Peers, want.Peers) || !slices.Equal(p.Dependencies, want.Dependencies) {
			t.Errorf("package %d is %+v, want %+v", i, p, want)
		}
	}
}

// checkAnswers puts every question to pnp, and returns how often each code came up.
func (said transcript) checkAnswers(t *testing.T, m *pnp.Manifest) map[pnp.ErrorCode]int {
	t.Helper()
	var resolvers []*pnp.Resolver
	for _, options := range optionSets {
		resolvers = append(resolvers, newResolver(t, m, options))
	}
	seen, differences := map[pnp.ErrorCode]int{}, 0
	for _, q := range said.Questions {
		var got outcome
		var ancestors []pnp.Locator
		answer, err := q.put(resolvers[q.Options])
		if e, ok := errors.AsType[*pnp.ResolveError](err); ok {
			got.Code, got.NodeCode, ancestors = e.Code, e.NodeCode, e.Ancestors
		} else {
			testenv.Must(t, err)
			got.Answer = answer
		}
		if got != q.outcome || !slices.Equal(ancestors, q.Ancestors) {
			if differences++; differences <= 10 {
				t.Errorf("%s(%q, %q) with options %d\n got %+v %v (%v)\nwant %+v %v", q.Kind, q.Request, q.Issuer, q.Options, got, ancestors, err, q.outcome, q.Ancestors)
			}
		}
		seen[q.NodeCode]++
		if q.Code != q.NodeCode {
			seen[q.Code]++
		}
	}
	t.Logf("%d questions, %d differences; by code: %v", len(said.Questions), differences, seen)
	return seen
}

func (q question) put(r *pnp.Resolver) (string, error) {
	switch q.Kind {
	case "resolveToUnqualified":
		resolution, err := r.ResolveToUnqualified(q.Request, q.Issuer)
		return resolution.Path, err
	case "resolveRequest":
		resolution, err := r.Resolve(q.Request, q.Issuer)
		return resolution.Path, err
	case "resolveUnqualified":
		return r.ResolveUnqualified(q.Request)
	case "findPackageLocator":
		if p := r.Manifest().Owner(q.Request); p != nil && p.Locator != (pnp.Locator{}) {
			return p.Locator.String(), nil
		}
	case "resolveVirtual":
		if path := pnp.ResolveVirtual(q.Request); path != q.Request {
			return path, nil
		}
	default:
		return "", errors.New("unknown question " + q.Kind)
	}
	return "", nil
}

// requireCodes keeps a comparison from passing because its questions were too easy.
func requireCodes(t *testing.T, seen map[pnp.ErrorCode]int, codes ...pnp.ErrorCode) {
	t.Helper()
	for _, code := range append(codes, "") {
		if seen[code] == 0 {
			t.Errorf("no question ended in %q", code)
		}
	}
}

func TestAgreesWithRuntime(t *testing.T) {
	testenv.Slow(t)
	for sample, rounds := range map[string]int{"monorepo": 1000, "webapp": 1000} {
		for mode, settings := range map[string]map[string]string{"strict": nil, "loose": {"pnpMode": "loose"}} {
			t.Run(sample+"/"+mode, func(t *testing.T) {
				m := open(t, testenv.Install(t, sample, testenv.Options{Settings: settings}).Dir)
				said := askRuntime(t, m, rounds)
				if !maps.Equal(pnp.Versions(), said.Versions) {
					t.Errorf("versions are %v, want %v", pnp.Versions(), said.Versions)
				}
				said.checkTree(t, m)
				requireCodes(t, said.checkAnswers(t, m), pnp.CodeUndeclaredDependency, pnp.CodeMissingPeerDependency,
					pnp.CodeQualifiedPathResolutionFailed, pnp.CodeExportsResolutionFailed, pnp.CodeImportNotDefined)
			})
		}
	}
}
