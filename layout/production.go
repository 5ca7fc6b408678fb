package layout

import (
	"fmt"
	"strings"

	"pnpmount/internal/yarn/packagejson"
	"pnpmount/pnp"
)

// A productionFilter takes devDependencies out of the graph. The manifest does not mark them, so
// it reads the workspaces' package.json files. A nil filter keeps everything.
type productionFilter struct {
	workspaces map[pnp.Locator]bool
	manifests  map[*source]*packagejson.File
	// dropped holds the instances that a workspace has only for development.
	dropped map[pnp.Locator]bool
}

func newProductionFilter(workspaces map[pnp.Locator]bool) *productionFilter {
	return &productionFilter{
		workspaces: workspaces,
		manifests:  map[*source]*packagejson.File{},
		dropped:    map[pnp.Locator]bool{},
	}
}

// split returns what an instance needs, and what it may use if something else needs it.
func (f *productionFilter) split(inst *instance) (strong, weak []pnp.Dependency, err error) {
	if f == nil {
		return inst.pkg.Dependencies, nil, nil
	}
	isWorkspace := f.workspaces[inst.source.locator]
	for _, d := range inst.pkg.Dependencies {
		isPeer := inst.inherits(d.Name)
		if !isWorkspace && (!isPeer || !f.dropped[d.Target]) {
			strong = append(strong, d)
			continue
		}
		manifest, err := f.manifest(inst.source)
		switch {
		case err != nil && isWorkspace:
			return nil, nil, fmt.Errorf("cannot tell the devDependencies of %s: %w", inst.locator().Name, err)
		case err != nil:
			strong = append(strong, d)
		case isPeer && f.dropped[d.Target] && isOptionalPeer(manifest, d.Name):
			// As in `yarn workspaces focus --production`: an optional peer does not keep TypeScript.
			weak = append(weak, d)
		case !isPeer && isDevelopmentOnly(manifest, d.Name):
			f.dropped[d.Target] = true
		default:
			strong = append(strong, d)
		}
	}
	return strong, weak, nil
}

func (f *productionFilter) manifest(s *source) (*packagejson.File, error) {
	if manifest := f.manifests[s]; manifest != nil {
		return manifest, nil
	}
	manifest, err := s.readManifest()
	f.manifests[s] = manifest
	return manifest, err
}

func isDevelopmentOnly(manifest *packagejson.File, name string) bool {
	_, development := manifest.DevDependencies[name]
	_, regular := manifest.Dependencies[name]
	_, optional := manifest.OptionalDependencies[name]
	return development && !regular && !optional
}

// isOptionalPeer includes the @types package that Yarn adds for each peer.
func isOptionalPeer(manifest *packagejson.File, name string) bool {
	_, declared := manifest.PeerDependencies[name]
	return manifest.OptionalPeers[name] || !declared && strings.HasPrefix(name, "@types/")
}
