package pnp

import (
	"path/filepath"
	"slices"
	"strings"
)

// completeLinks gives a target to the links that pnpm leaves dangling. It writes
// a workspace's link as the folder's path from the project, behind "link:" at the
// top level, but lists only workspaces, and those under the bare path.
func (m *Manifest) completeLinks() {
	byLocation := map[string]Locator{}
	for _, l := range m.workspaces {
		byLocation[m.byLocator[l].Location] = l
	}
	for _, l := range append(slices.Clone(m.workspaces), Locator{}) {
		dependencies := m.byLocator[l].Dependencies
		for i, d := range dependencies {
			if d.Target == (Locator{}) || m.byLocator[d.Target] != nil || strings.Contains(d.Target.Reference, "\x00") {
				continue
			}
			location := strings.TrimPrefix(d.Target.Reference, "link:")
			if !filepath.IsAbs(location) {
				location = filepath.Join(m.dir, location)
			}
			location = filepath.Clean(location)
			if workspace, ok := byLocation[location]; ok {
				dependencies[i].Target = workspace
				continue
			}
			link := &Package{Locator: d.Target, Location: location, LinkType: Soft, DiscardFromLookup: true}
			m.byLocator[link.Locator] = link
			m.packages = append(m.packages, link)
		}
	}
}

// installCommand is what writes this manifest again, quoted for a message.
func (m *Manifest) installCommand() string {
	if m.pnpm {
		return "`pnpm install`"
	}
	return "`yarn install`"
}
