package project

import (
	"encoding/json"
	"path/filepath"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// Describe returns what Yarn's plugin has to know of a tree in place. isOnlyTree says that no
// workspace can have another.
//
// To the plugin, another tree's name is just a word to hand back. It is that tree's options, as JSON.
func Describe(manifest *pnp.Manifest, tree *layout.Tree, options layout.Options, isOnlyTree bool) (*yarn.Tree, error) {
	described := &yarn.Tree{Homes: map[string]string{}, Others: map[string]string{}, LeftToPnP: []string{}}
	for _, p := range manifest.Packages() {
		if home, isPresent := tree.Home(p.Locator); isPresent {
			described.Homes[p.Locator.String()] = filepath.Join(tree.Dir(), home)
		}
	}
	for _, workspace := range manifest.Workspaces() {
		switch fit := tree.Fit(workspace); {
		case isOnlyTree && (fit == layout.LeftOut || fit != layout.Fits && options.For != ""):
			described.LeftToPnP = append(described.LeftToPnP, workspace.String())
		case !isOnlyTree && fit != layout.Fits:
			name, err := json.Marshal(optionsFor(manifest, options, manifest.Package(workspace), fit))
			if err != nil {
				return nil, err
			}
			described.Others[workspace.String()] = string(name)
		}
	}
	return described, nil
}

// optionsFor returns the options of the run whose tree is planned for a workspace.
func optionsFor(manifest *pnp.Manifest, options layout.Options, workspace *pnp.Package, fit layout.Fit) layout.Options {
	// That run and its server choose these anew.
	options.InPlace, options.EsbuildStarter, options.Hide = false, "", nil
	if options.Workspace == "" && fit != layout.LeftOut {
		options.For = layout.WorkspaceAt(manifest, workspace.Location)
		return options
	}
	options.Workspace, options.For = workspace.Location, ""
	options.KeepPaths = options.KeepPaths && paths.Holds(manifest.Dir(), workspace.Location)
	return options
}
