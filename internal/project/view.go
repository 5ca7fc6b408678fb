package project

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/yarn"
	"pnpmount/pnp"
)

// A Place is where a path in a view lies in the project.
type Place struct {
	// View is the mount that holds the path.
	View mounts.Mount
	// Root is the real folder that the view shows: the project's, or a workspace's.
	Root string
	// Path is the same place in the project. Inside node_modules it need not exist.
	Path string
}

// InView finds the project behind a path in a view, which hides the manifest. It returns nil for any
// other path.
func InView(path string) (*Place, error) {
	view, rel, found := viewHolding(path)
	if !found {
		return nil, nil
	}
	place := &Place{View: view, Root: view.Project}
	manifest, err := OpenAt(view.Project)
	if err != nil {
		return nil, fmt.Errorf("%s was mounted as a view of %s: %w", view.Path, view.Project, err)
	}
	if view.Probe(mounts.Patience) != mounts.OK {
		// It cannot tell which folder it shows.
		place.Path = place.Root
		return place, nil
	}
	shown, err := os.Stat(filepath.Join(view.Path, "package.json"))
	if err != nil {
		// Only a lone node_modules has none.
		place.Path = filepath.Join(place.Root, yarn.Modules, rel)
		return place, nil
	}
	if place.Root, found = workspaceWith(manifest, shown, view.Path); !found {
		return nil, fmt.Errorf("%w: the project of the view %s is no longer in %s; name its new folder, which `pnpmount status` gives",
			pnp.ErrNoManifest, view.Path, view.Project)
	}
	place.Path = filepath.Join(place.Root, rel)
	return place, nil
}

// viewHolding passes over the node_modules of a project, above which the manifest is in sight.
func viewHolding(path string) (view mounts.Mount, rel string, found bool) {
	table, _ := mounts.List()
	if len(table) == 0 {
		return view, "", false
	}
	path, err := mounts.Resolve(path)
	if err != nil {
		return view, "", false
	}
	for dir := range paths.Ancestors(path) {
		if view, found = mounts.At(table, dir); !found {
			continue
		}
		if filepath.Base(dir) == yarn.Modules {
			if _, err := pnp.Find(filepath.Dir(dir)); err == nil {
				continue
			}
		}
		rel, _ = paths.Below(dir, path)
		return view, rel, true
	}
	return view, "", false
}

// workspaceWith returns the folder of the workspace whose package.json a view shows. The mount table
// names only the project's former path, where there may be another checkout by now. A view has inode
// numbers of its own, so the file is known by its time and its content.
func workspaceWith(manifest *pnp.Manifest, shown os.FileInfo, view string) (string, bool) {
	content, _ := os.ReadFile(filepath.Join(view, shown.Name()))
	for _, folder := range Workspaces(manifest) {
		file := filepath.Join(folder, shown.Name())
		if info, err := os.Stat(file); err != nil || !info.ModTime().Equal(shown.ModTime()) {
			continue
		}
		if own, err := os.ReadFile(file); err == nil && slices.Equal(own, content) {
			return folder, true
		}
	}
	return "", false
}

// RealPath returns the place in the project for a path in a view, and any other path as it is.
func RealPath(path string) (string, error) {
	place, err := InView(path)
	if place == nil {
		return path, err
	}
	return place.Path, nil
}

// Existing returns a path, or else the closest folder above it that exists.
func Existing(path string) string {
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if _, err := os.Lstat(path); err == nil {
			break
		}
	}
	return path
}
