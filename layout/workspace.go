package layout

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/pnp"
)

// FindWorkspace takes a name, or a path from the project or from the working directory. "" is
// the project's root.
func FindWorkspace(m *pnp.Manifest, wanted string) (*pnp.Package, error) {
	var workspaces []*pnp.Package
	for _, l := range m.Workspaces() {
		if l.Name == wanted && wanted != "" {
			return m.Package(l), nil
		}
		workspaces = append(workspaces, m.Package(l))
	}
	for _, dir := range meanings(m.Dir(), wanted) {
		for _, w := range workspaces {
			if w.Location == dir {
				return w, nil
			}
		}
	}
	var known strings.Builder
	for _, w := range workspaces {
		dir, _ := filepath.Rel(m.Dir(), w.Location)
		fmt.Fprintf(&known, "\n  %s (%s)", w.Locator.Name, dir)
	}
	return nil, fmt.Errorf("%w %q; name one of these, or run `yarn install` if it is new:%s", ErrUnknownWorkspace, wanted, &known)
}

// WorkspaceAt returns what [Options.For] is for a command that runs in a folder: the folder of the
// workspace that holds it. For the root it is "", since commands there may concern any workspace.
func WorkspaceAt(m *pnp.Manifest, dir string) string {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return ""
	}
	if physical, err := filepath.EvalSymlinks(dir); err == nil {
		dir = physical
	}
	if w := workspaceAt(m, dir); w != nil {
		return w.Location
	}
	return ""
}

// workspaceAt returns the innermost workspace that holds a path, unless that is the root.
func workspaceAt(m *pnp.Manifest, path string) *pnp.Package {
	var found *pnp.Package
	for _, l := range m.Workspaces() {
		w := m.Package(l)
		if w.Location == m.Dir() || !paths.Holds(w.Location, path) {
			continue
		}
		if found == nil || len(w.Location) > len(found.Location) {
			found = w
		}
	}
	return found
}

// meanings returns the folders that a path may stand for, the likeliest first.
func meanings(project, path string) []string {
	dirs := []string{filepath.Join(project, path)}
	if path == "" {
		return dirs
	}
	if here, err := filepath.Abs(path); err == nil {
		dirs = append(dirs, here)
		if physical, err := filepath.EvalSymlinks(here); err == nil {
			dirs = append(dirs, physical)
		}
	}
	if strings.HasPrefix(path, ".") || filepath.IsAbs(path) {
		slices.Reverse(dirs)
	}
	return dirs
}
