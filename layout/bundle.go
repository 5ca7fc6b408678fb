package layout

import (
	"strings"

	"pnpmount/internal/base/paths"
)

// A bundled package is one in another package's own node_modules. PnP ignores it where it resolves
// the name, and so must Node. But a package may also reach it by its path, so a link to what PnP
// resolves takes its place. Finding the bundles would mean opening every zip, so these links are no
// part of the plan: they are made when they are looked up.

// bundles returns the packages that the owner's files put in the scope.
func (s *scope) bundles() map[string]bool {
	if s.isHolder || s.owner.source.origin == Live {
		return nil
	}
	return s.owner.source.bundles()
}

// noteBundles learns what else the homes in a package's node_modules would find there.
func (s *scope) noteBundles() {
	if s.foreign != nil {
		return
	}
	for name := range s.bundles() {
		if s.wants(name) == nil {
			if s.foreign == nil {
				s.foreign = map[string]bool{}
			}
			s.foreign[name] = true
		}
	}
}

// bundleLink returns the target of the link at a path of a home, or "" if it has none there.
func bundleLink(home *planNode, rel string) string {
	name, isInModules := strings.CutPrefix(rel, modulesName+"/")
	if !isInModules || home.kind != homeKind {
		return ""
	}
	target := home.scope.wants(name)
	if target == nil || !home.scope.bundles()[name] || leadsTo(target, home.instance, map[*instance]bool{}) {
		return ""
	}
	dir, _ := paths.Split(paths.Join(home.path, rel))
	return relativeLink(dir, home.scope.locate(name))
}

// leadsTo reports whether following homes and links from one instance can reach another. A link
// from that one would then close a cycle.
func leadsTo(from, to *instance, seen map[*instance]bool) bool {
	if from == to {
		return true
	}
	if from == nil || from.home == nil || seen[from] {
		return false
	}
	seen[from] = true
	own := from.home.scope
	for _, next := range own.slots {
		if leadsTo(next, to, seen) {
			return true
		}
	}
	for name := range own.bundles() {
		if leadsTo(own.wants(name), to, seen) {
			return true
		}
	}
	return false
}
