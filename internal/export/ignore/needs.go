package ignore

import (
	"maps"
	"slices"

	"pnpmount/internal/base/paths"
	"pnpmount/layout"
)

// addWorkspaces adds those that have their own folder in the tree, and returns the root and each
// whose package.json the rules keep. The others are meant to stay out.
func (f *Filter) addWorkspaces() (wanted []*userPackage, err error) {
	for _, modules := range f.tree.ModulesFolders() {
		dir, _ := paths.Split(modules)
		folder, ok := locate(f.tree, dir)
		if !ok {
			continue
		}
		p, err := f.addPackage(folder)
		if err != nil {
			return nil, err
		}
		if manifest, _ := folder.child("package.json"); dir == "" || len(p.dropping(manifest)) == 0 {
			wanted = append(wanted, p)
		}
	}
	return wanted, nil
}

// keepDependencies keeps the entry points of all that some workspaces depend on. The links of the
// tree cannot tell what that is, since the root has one for every workspace.
func (f *Filter) keepDependencies(queue []*userPackage) error {
	needed := map[string]bool{"": true}
	for i := 0; i < len(queue); i++ {
		for _, name := range f.dependenciesOf(queue[i]) {
			folder, ok := resolve(f.tree, queue[i].path, name)
			if !ok || needed[folder.path] {
				continue
			}
			needed[folder.path] = true
			p, err := f.packageAt(folder)
			if err != nil {
				return err
			}
			if !p.isLiveHome() {
				f.keepEntryPoints(p)
			}
			queue = append(queue, p)
		}
	}
	return nil
}

func (f *Filter) dependenciesOf(p *userPackage) []string {
	manifest := p.readManifest()
	names := map[string]string{}
	maps.Copy(names, manifest.Dependencies)
	maps.Copy(names, manifest.OptionalDependencies)
	maps.Copy(names, manifest.PeerDependencies)
	if !f.options.Production {
		maps.Copy(names, manifest.DevDependencies)
	}
	return slices.Sorted(maps.Keys(names))
}

// resolve looks a name up as Node does, and returns the folder if it is a user's package.
func resolve(tree *layout.Tree, from, name string) (node, bool) {
	for {
		slot, ok := locate(tree, paths.Join(from, modulesName+"/"+name))
		if ok && slot.IsStructural() {
			found, ok := follow(tree, node{Node: tree.Root()}, slot.path)
			if !ok {
				return node{}, false
			}
			return found.end(), found.end().isSource()
		}
		if from == "" {
			return node{}, false
		}
		from, _ = paths.Split(from)
	}
}
