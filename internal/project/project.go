// Package project opens a project and plans its tree, in the same way for every command.
package project

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/archive"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/overlay"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// Open reads the manifest of the project that holds a path, or that a view which holds it shows.
func Open(path string) (*pnp.Manifest, error) {
	path, err := startOfSearch(path)
	if err != nil {
		return nil, err
	}
	manifest, err := pnp.Open(path)
	if err != nil {
		return nil, err
	}
	if inner, found := innerRoot(manifest, path); found {
		return nil, fmt.Errorf("%w in %s, which has its own %s and so is no part of the project in %s; run `yarn install` there, or name the outer project",
			pnp.ErrNoManifest, inner, yarn.Lockfile, manifest.Dir())
	}
	return manifest, nil
}

// OpenClosest reads the closest manifest above a path, as Yarn's runtime does, whosever it is.
func OpenClosest(path string) (*pnp.Manifest, error) {
	path, err := startOfSearch(path)
	if err != nil {
		return nil, err
	}
	return pnp.Open(path)
}

func startOfSearch(path string) (string, error) {
	place, err := InView(path)
	if err != nil {
		return "", err
	}
	// A mistyped path must not mean the project above it. A view's own may hang.
	if place == nil || place.Path != place.Root {
		if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
			return "", fmt.Errorf("%w: %s does not exist; name a folder of a Yarn project", pnp.ErrNoManifest, path)
		}
	}
	if place != nil {
		return Existing(place.Path), nil
	}
	return path, nil
}

// OpenAt reads the manifest in a folder, and never one above it.
func OpenAt(dir string) (*pnp.Manifest, error) {
	manifest, err := pnp.Open(dir)
	if err == nil && manifest.Dir() != dir {
		return nil, fmt.Errorf("%w in %s; run `yarn install` there", pnp.ErrNoManifest, dir)
	}
	return manifest, err
}

// innerRoot finds another checkout between a path and a manifest, such as a worktree that has not
// been installed. Yarn too takes the closest lockfile for a project's root.
func innerRoot(manifest *pnp.Manifest, path string) (string, bool) {
	path, err := mounts.Resolve(path)
	rel, inside := paths.Below(manifest.Dir(), path)
	if err != nil || !inside {
		return "", false
	}
	// Published packages have lockfiles too.
	rel, _, _ = strings.Cut("/"+rel+"/", "/"+yarn.Modules+"/")
	for dir := filepath.Join(manifest.Dir(), rel); dir != manifest.Dir(); dir = filepath.Dir(dir) {
		if _, err := os.Lstat(filepath.Join(dir, yarn.Lockfile)); err != nil {
			continue
		}
		// So has a submodule that is one of the project's workspaces.
		if !slices.ContainsFunc(manifest.Packages(), func(p *pnp.Package) bool { return filepath.Clean(p.Location) == dir }) {
			return dir, true
		}
	}
	return "", false
}

// Plan is [layout.New], with pnpmount's own mounts kept out of the tree.
func Plan(manifest *pnp.Manifest, zips *archive.Cache, options layout.Options) (*layout.Tree, error) {
	hidden := slices.Clone(options.Hide)
	table, _ := mounts.List()
	for _, m := range table {
		hidden = append(hidden, m.Path)
	}
	options.Hide = slices.DeleteFunc(hidden, func(path string) bool { return path == "" || paths.Holds(path, manifest.Dir()) })
	return layout.New(manifest, zips, options)
}

// Files gives a project's tree with what was written into it, for reading without a mount.
func Files(manifest *pnp.Manifest, options layout.Options) (*overlay.FS, error) {
	tree, err := Plan(manifest, archive.NewCache(archive.Limits{}), options)
	if err != nil {
		return nil, err
	}
	store, err := state.Open(manifest.Dir(), true)
	if err != nil {
		return nil, err
	}
	return overlay.New(tree, store), nil
}

// Workspaces returns the folder of each workspace.
func Workspaces(manifest *pnp.Manifest) []string {
	var folders []string
	for _, l := range manifest.Workspaces() {
		folders = append(folders, manifest.Package(l).Location)
	}
	return folders
}

// ModulesFolders returns the real node_modules of each workspace.
func ModulesFolders(manifest *pnp.Manifest) []string {
	folders := Workspaces(manifest)
	for i, workspace := range folders {
		folders[i] = filepath.Join(workspace, yarn.Modules)
	}
	return folders
}

// Flags returns the command-line flags that give these options.
func Flags(options layout.Options) []string {
	flags := []string{}
	if options.Isolated {
		flags = append(flags, "--layout=isolated")
	}
	if options.NPM {
		flags = append(flags, "--layout=npm")
	}
	if options.Workspace != "" {
		flags = append(flags, "--workspace="+options.Workspace)
	}
	if options.KeepPaths {
		flags = append(flags, "--keep-paths")
	}
	if options.Production {
		flags = append(flags, "--production")
	}
	if options.ModulesOnly {
		flags = append(flags, "--modules-only")
	}
	return flags
}

// Anchor makes options independent of the working directory.
func Anchor(manifest *pnp.Manifest, options layout.Options) (layout.Options, error) {
	if options.Workspace == "" {
		return options, nil
	}
	wanted := options.Workspace
	if strings.HasPrefix(wanted, ".") || filepath.IsAbs(wanted) {
		var err error
		if wanted, err = RealPath(wanted); err != nil {
			return options, err
		}
	}
	workspace, err := layout.FindWorkspace(manifest, wanted)
	if err != nil {
		return options, err
	}
	options.Workspace = workspace.Location
	return options, nil
}

// Rebase returns anchored options for a project that has moved.
func Rebase(options layout.Options, from, to string) layout.Options {
	for _, folder := range []*string{&options.Workspace, &options.For} {
		if rel, inside := paths.Below(from, *folder); inside {
			*folder = paths.Join(to, rel)
		}
	}
	return options
}
