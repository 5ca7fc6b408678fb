package project

import (
	"path/filepath"
	"strings"

	"pnpmount/archive"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// A TreeFile is what a path in node_modules stands for.
type TreeFile struct {
	Tree    *layout.Tree
	Package *pnp.Package
	// Path is where Yarn's runtime has the file.
	Path string
}

// IsTreePath reports whether an absolute path lies in a workspace's node_modules, of which the
// manifest knows nothing.
func IsTreePath(manifest *pnp.Manifest, path string) bool {
	owner := manifest.Owner(path)
	for _, l := range manifest.Workspaces() {
		if w := manifest.Package(l); owner != nil && w.Location == owner.Location {
			return paths.Holds(filepath.Join(w.Location, yarn.Modules), path)
		}
	}
	return false
}

// LikelyTrees returns the options that may have given a path, where nothing says which did: first
// those of a plain `pnpmount run` in a folder, then those of the other workspaces and layouts.
func LikelyTrees(manifest *pnp.Manifest, path, workingDir string) []layout.Options {
	holder := layout.WorkspaceAt(manifest, path)
	likely := []layout.Options{
		{For: layout.WorkspaceAt(manifest, workingDir)}, {For: holder}, {}, {Isolated: true}, {NPM: true},
	}
	if holder != "" {
		likely = append(likely, layout.Options{Workspace: holder}, layout.Options{Workspace: holder, Isolated: true})
	}
	return likely
}

// FindInTrees looks a path of [IsTreePath] up in the first of some trees that has a package there.
// It returns nil if none has.
func FindInTrees(manifest *pnp.Manifest, zips *archive.Cache, path string, trees []layout.Options) (*TreeFile, error) {
	var bundled *TreeFile
	for i, options := range trees {
		tree, err := Plan(manifest, zips, options)
		if err != nil && i == 0 {
			return nil, err
		} else if err != nil {
			continue
		}
		top := tree.Dir()
		if options.ModulesOnly && !paths.Holds(top, path) {
			// See InView.
			top = manifest.Dir()
		}
		inTree, inside := paths.Below(top, path)
		owner, rel := tree.Owner(inTree)
		if !inside || owner == nil {
			continue
		}
		file := &TreeFile{Tree: tree, Package: owner, Path: filepath.Join(owner.Location, rel)}
		if !strings.HasPrefix(rel, yarn.Modules+"/") {
			return file, nil
		}
		// It is a package that this one bundles, unless another tree has a package there.
		if bundled == nil {
			bundled = file
		}
	}
	return bundled, nil
}
