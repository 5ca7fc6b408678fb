package testenv_test

import (
	"fmt"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// underRuntime runs a script in a fabricated project, with a loader that real Yarn wrote to read
// the data file beside it.
func underRuntime(t *testing.T, project *testenv.Project, script string) string {
	t.Helper()
	lender := testenv.Install(t, "", testenv.Options{
		Files:    map[string]string{"package.json": "{}"},
		Settings: map[string]string{"pnpEnableInlining": "false"},
	})
	testenv.WriteFile(t, project.Path(".pnp.cjs"), testenv.ReadFile(t, lender.Path(".pnp.cjs")))
	return testenv.Node(t, project.Dir, "--require", "./.pnp.cjs", "--print", script)
}

func TestYarnRunsAFabricatedProject(t *testing.T) {
	t.Parallel()
	project := testenv.Fabricate(t,
		testenv.Package{
			Name:         "@scope/a",
			Dependencies: map[string]string{"b": "2.0.0", "alias": "b@1.0.0", "peer": "", "w": "workspace:packages/w"},
			Files:        map[string]string{"lib/all.js": `module.exports = ["b", "alias", "w"].map(require).join();`},
			Deflate:      true,
		},
		testenv.Package{Name: "b", Entries: []testenv.ZipEntry{{Name: "node_modules/b/raw.js", Body: "module.exports = 'raw';"}}},
		testenv.Package{Name: "b", Version: "2.0.0"},
		testenv.Package{Name: "unplugged", Location: ".yarn/unplugged/u/node_modules/unplugged"},
		testenv.Package{Name: "w", Workspace: "packages/w"},
	)
	got := underRuntime(t, project, `["@scope/a/lib/all", "b/raw", "unplugged"].map(require).join()`)
	if want := "b@2.0.0,b@1.0.0,w@1.0.0,raw,unplugged@1.0.0"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestGeneratedProjectHasItsSize(t *testing.T) {
	t.Parallel()
	size := testenv.Size{Instances: 120, Files: 1200, Workspaces: 5}
	project := testenv.Generate(t, size)
	if changes := testenv.TakeSnapshot(t, project.Dir).Changes(testenv.TakeSnapshot(t, testenv.Generate(t, size).Dir)); len(changes) > 0 {
		t.Errorf("the same size gave another project: %q", changes)
	}

	got := underRuntime(t, project, `
		const api = require("pnpapi"), roots = api.getDependencyTreeRoots();
		const count = (dir) => fs.readdirSync(dir).reduce((n, name) => n + (name.includes(".") ? 1 : count(dir + "/" + name)), 0);
		const reached = new Map(roots.map((root) => [root.name + root.reference, root]));
		let files = 0;
		for (const locator of reached.values()) {
			const info = api.getPackageInformation(locator);
			if (info.linkType === "HARD") files += count(info.packageLocation);
			for (const [name, reference] of info.packageDependencies) reached.set(name + reference, { name, reference });
		}
		[reached.size - roots.length, files, roots.length - 1].join(" ")`)
	if want := fmt.Sprint(size.Instances, size.Files, size.Workspaces); got != want {
		t.Errorf("instances, files and workspaces that Yarn reaches: got %s, want %s", got, want)
	}
}
