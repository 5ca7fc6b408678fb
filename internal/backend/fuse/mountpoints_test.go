package fuse

import (
	"errors"
	"maps"
	"strings"
	"testing"

	"pnpmount/archive"
	"pnpmount/fusefs"
	"pnpmount/internal/backend"
	"pnpmount/internal/dev/testenv"
	"pnpmount/internal/project/inplace"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// unmounted returns a back end as it is before its first mount.
func unmounted(t *testing.T, project *testenv.Project, config backend.Config) (*Backend, *pnp.Manifest) {
	t.Helper()
	manifest, err := pnp.Open(project.Dir)
	testenv.Must(t, err)
	tree, err := layout.New(manifest, archive.NewCache(archive.Limits{}), layout.Options{})
	testenv.Must(t, err)
	files, err := fusefs.New(tree, fusefs.Options{})
	testenv.Must(t, err)
	return &Backend{FileSystem: files, config: config, tree: tree, firstProject: project.Dir, claimed: map[string]bool{}}, manifest
}

func twoWorkspaces(t *testing.T) *testenv.Project {
	return testenv.Fabricate(t, testenv.Package{Name: "zipped"}, testenv.Package{Name: "app", Workspace: "app"})
}

func TestWhereTheTreeIsWanted(t *testing.T) {
	project := twoWorkspaces(t)
	for config, want := range map[backend.Config]map[string]string{
		{}:                                    {"node_modules": project.Path("node_modules"), "app/node_modules": project.Path("app/node_modules")},
		{Mountpoint: "/v"}:                    {"": "/v"},
		{Mountpoint: "/v", ModulesOnly: true}: {"node_modules": "/v"},
	} {
		if b, _ := unmounted(t, project, config); !maps.Equal(b.wanted(), want) {
			t.Errorf("%+v wants %v", config, b.wanted())
		}
	}
}

func TestMountpointsThatAreRefused(t *testing.T) {
	project := twoWorkspaces(t)
	testenv.WriteFile(t, project.Path("app/node_modules/real/index.js"), "")
	for mountpoint, want := range map[string]struct {
		err  error
		says string
	}{
		"":                               {inplace.ErrOccupied, "real install"},
		project.Base:                     {backend.ErrMountpoint, "would hide the project"},
		project.Path(".yarn/cache"):      {backend.ErrMountpoint, "cache"},
		project.Path(".yarn/pnpmount/x"): {backend.ErrMountpoint, "state folder"},
		project.Path("index.js"):         {backend.ErrMountpoint, "not a folder"},
	} {
		b, manifest := unmounted(t, project, backend.Config{Mountpoint: mountpoint})
		if _, err := b.prepareMountpoints(manifest); !errors.Is(err, want.err) || !strings.Contains(err.Error(), want.says) {
			t.Errorf("%q gives %v", mountpoint, err)
		}
	}
}
