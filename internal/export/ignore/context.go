package ignore

import (
	"os"
	"path"
	"path/filepath"
	"slices"

	"pnpmount/layout"
)

// A Context tells what a builder would make of a tree that is mounted, and so not filtered.
type Context struct {
	// DropsModules names the ignore file by which the builder would lose node_modules, if any.
	DropsModules string
	// Leaks are the paths that the builder would get, though an export would leave them out.
	Leaks []string
	// Partial is set if the search for leaks reached its limit.
	Partial bool
}

// Inspect examines at most limit sources, the shallowest first: that is where secrets are kept.
// Without an ignore file it examines none.
func Inspect(tree *layout.Tree, modulesOnly bool, limit int) (Context, error) {
	var context Context
	scopes, err := readScopes(tree)
	if err != nil || len(scopes) == 0 {
		return context, err
	}
	var applied rules
	if file := fileOfBuilder(tree); file != "" && !modulesOnly {
		if applied, err = readRules(filepath.Join(tree.Dir(), file)); err != nil {
			return context, err
		}
		if applied.dropModules(tree) {
			context.DropsModules = file
		}
	}

	f := newFilter(tree, Options{ModulesOnly: modulesOnly}, scopes)
	root, err := f.addPackage(node{Node: tree.Root()})
	if err != nil {
		return context, err
	}
	queue := liveHomes(tree)
	isUnknownToBuilder := func(s *scope) bool { return len(applied) == 0 || s.rules[0].file != applied[0].file }
	if !modulesOnly && slices.ContainsFunc(scopes, isUnknownToBuilder) {
		f.keepRoot()
		queue = append([]node{root.node}, queue...)
	}
	for i := 0; i < len(queue); i++ {
		if i == limit {
			context.Partial = true
			break
		}
		n := queue[i]
		if !n.isSource() || n.name() == ".git" || slices.Contains(ignoreFiles, n.path) {
			continue
		}
		builderDrops := n.path != "" && len(applied.dropping(n.path)) > 0
		if builderDrops && !applied.mayKeepBelow(n.path) {
			continue
		}
		verdict, err := f.judge(n)
		switch {
		case err != nil:
			return context, err
		case verdict != Drop && len(queue) <= limit:
			queue = append(queue, n.children()...)
		case verdict == Drop && !builderDrops:
			context.Leaks = append(context.Leaks, n.path)
		}
	}
	return context, nil
}

// fileOfBuilder returns the one ignore file that a builder applies to a tree, or "".
func fileOfBuilder(tree *layout.Tree) string {
	for _, name := range ignoreFiles {
		if _, err := os.Stat(filepath.Join(tree.Dir(), name)); err == nil {
			return name
		}
	}
	return ""
}

// liveHomes finds the users' packages inside node_modules. So as to open no zip, it misses one
// that lies within a package of Yarn's and has no link from outside.
func liveHomes(tree *layout.Tree) []node {
	var homes, queue []node
	for _, folder := range tree.ModulesFolders() {
		if modules, ok := locate(tree, folder); ok {
			queue = append(queue, modules)
		}
	}
	seen := map[string]bool{}
	for i := 0; i < len(queue); i++ {
		n := queue[i]
		if seen[n.path] {
			continue
		}
		seen[n.path] = true
		switch {
		case n.isLiveHome():
			homes = append(homes, n)
			if modules, ok := n.child(modulesName); ok {
				queue = append(queue, modules)
			}
		case n.Origin() != layout.Planned, n.name() == ".bin":
		default:
			queue = append(queue, n.onward(tree)...)
		}
	}
	return homes
}

// onward returns what a folder of the plan holds, or what a link of the plan leads to.
func (n node) onward(tree *layout.Tree) []node {
	target, err := n.Readlink()
	if err != nil {
		return n.children()
	}
	if end, ok := locate(tree, path.Join(path.Dir(n.path), target)); ok {
		return []node{end}
	}
	return nil
}
