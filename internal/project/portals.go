package project

import (
	"fmt"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// bundlers trust what lies in node_modules to change only with its version. Most other tools read it
// afresh, or fail aloud.
var bundlers = []string{"next", "vite", "webpack", "@rspack/core"}

// PortalWarning tells of the portals whose edits the project's bundler would miss. It is "" if there are none.
func PortalWarning(manifest *pnp.Manifest, tree *layout.Tree) string {
	var portals []string
	bundler := ""
	for _, p := range manifest.Packages() {
		isPortal := actsAsPortal(manifest, p)
		if !isPortal && !slices.Contains(bundlers, p.Locator.Name) {
			continue
		}
		switch home, _ := tree.Home(p.Locator); {
		case !strings.Contains("/"+home, "/"+yarn.Modules+"/"):
			// The tree lacks it, or has it in a workspace's real folder.
		case !isPortal:
			bundler = p.Locator.Name
		case !isInZip(p):
			portals = append(portals, p.Locator.Name)
		}
	}
	if bundler == "" || len(portals) == 0 {
		return ""
	}
	const shown = 3
	slices.Sort(portals)
	return fmt.Sprintf("these folders of yours are shown inside node_modules, where %s may go on using their old code after an edit: %s; "+
		"make each a workspace inside the project's folder, or depend on it with file: if you never edit it", bundler, printable.Abridge(slices.Compact(portals), shown))
}

// actsAsPortal also holds for a workspace outside the project's folder, which no link of the tree can reach.
func actsAsPortal(manifest *pnp.Manifest, p *pnp.Package) bool {
	if p.LinkType != pnp.Soft {
		return false
	}
	protocol, _, _ := strings.Cut(p.Locator.Devirtualize().Reference, ":")
	return protocol == "portal" || protocol == "workspace" && !paths.Holds(manifest.Dir(), pnp.ResolveVirtual(p.Location))
}

func isInZip(p *pnp.Package) bool {
	_, isZipped := yarn.SplitAtZip(pnp.ResolveVirtual(p.Location) + "/")
	return isZipped
}
