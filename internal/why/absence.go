package why

import (
	"pnpmount/internal/yarn"
	"pnpmount/internal/yarn/yarnlock"
	"pnpmount/pnp"
)

// absence says why the tree does not hold a package.
func (g *graph) absence(p *pnp.Package) string {
	if yarn.IsInstalledAt(pnp.ResolveVirtual(p.Location)) {
		return "nothing in it needs this; --production and --workspace leave such packages out"
	}
	lockfile, err := yarnlock.Read(g.manifest.Dir())
	if err != nil {
		return "it is for another platform, or its files are missing"
	}
	if entry, _ := lockfile.Entry(p.Locator.Devirtualize().String()); !yarnlock.ThisPlatform().Meets(entry.Conditions) {
		return "Yarn installs it only for " + entry.Conditions
	}
	return "its files are missing; run `yarn install`"
}
