package layout_test

import (
	"testing"

	"pnpmount/layout"
	"pnpmount/pnp"
)

func wantFits(t *testing.T, manifest *pnp.Manifest, options layout.Options, want map[string]layout.Fit) {
	t.Helper()
	tree := plan(t, manifest, options).tree
	for _, l := range manifest.Workspaces() {
		if got := tree.Fit(l); got != want[l.Name] {
			t.Errorf("with %+v, the fit of %s is %d, want %d", options, l.Name, got, want[l.Name])
		}
	}
}

func TestATreeFitsTheWorkspacesWhoseInstancesHaveTheFolders(t *testing.T) {
	const another, leftOut = layout.FitsAnother, layout.LeftOut
	manifest := twoApps(t)
	a := manifest.Dir() + "/apps/a"
	wantFits(t, manifest, layout.Options{}, map[string]layout.Fit{"a": another, "b": another})
	wantFits(t, manifest, layout.Options{For: a}, map[string]layout.Fit{"root": another, "b": another, "ui": another, "theme": another})
	wantFits(t, manifest, layout.Options{Workspace: a, InPlace: true}, map[string]layout.Fit{"b": leftOut, "ui": leftOut, "theme": leftOut, "other": leftOut})
}

func TestOneTreeFitsAllWherePeersAgree(t *testing.T) {
	react := zipped("react", "1")
	ui := workspace("ui", "ui").needs(react)
	ofA, ofB := ui.given(1, react), ui.given(2, react)
	manifest := write(t, workspace("root", "."), workspace("a", "a").needs(ofA, react), workspace("b", "b").needs(ofB, react), ui, ofA, ofB, react)
	wantFits(t, manifest, layout.Options{}, nil)
	wantFits(t, manifest, layout.Options{For: manifest.Dir() + "/a"}, nil)
}
