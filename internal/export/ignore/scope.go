package ignore

import (
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/layout"
)

var (
	// dockerfiles are the names that a builder looks for by itself.
	dockerfiles = []string{"Dockerfile", "dockerfile", "Containerfile"}
	// contextFiles hold for every build from their folder.
	contextFiles = []string{".dockerignore", ".containerignore"}
	// dockerfileFiles hold for one Dockerfile.
	dockerfileFiles = []string{
		"Dockerfile.dockerignore", "Containerfile.dockerignore",
		"Dockerfile.containerignore", "Containerfile.containerignore",
	}
	// ignoreFiles are in the order in which a builder prefers them.
	ignoreFiles = slices.Concat(dockerfileFiles, contextFiles)
)

// A scope is an ignore file with the real folder from which its patterns count.
type scope struct {
	dir   string
	rules rules
	// anywhere are the rules that also hold in packages outside dir.
	anywhere rules
	// overrides are the exceptions of a Dockerfile's own file, which lies on top of this one.
	overrides rules
}

func newScope(dir string, all rules) *scope {
	return &scope{dir: dir, rules: all, anywhere: all.where((*rule).holdsAnywhere)}
}

// rulesFor returns the rules that can name a node, and the path to match them with.
func (s *scope) rulesFor(n layout.Node) (rules, string) {
	if rel, ok := paths.Below(s.dir, n.DiskPath()); ok {
		return s.rules, rel
	}
	return s.anywhere, n.Part().Path
}

func (s *scope) dropping(n layout.Node) rules {
	all, rel := s.rulesFor(n)
	if rel == "" {
		return nil
	}
	return slices.DeleteFunc(all.dropping(rel), func(r *rule) bool {
		// An override has to name what the rule names: "!dist" undoes "dist", but "!src" must not
		// let src/.env through.
		return slices.ContainsFunc(s.overrides, func(o *rule) bool { return o.matches(rel) && r.matches(o.pattern) })
	})
}

func (s *scope) mayKeepBelow(folder layout.Node) bool {
	all, rel := s.rulesFor(folder)
	return all.mayKeepBelow(rel) || len(s.overrides) > 0
}

// readScopes reads the ignore files of the project, and of a workspace that is the tree's root.
func readScopes(tree *layout.Tree) ([]*scope, error) {
	var all []*scope
	for _, dir := range slices.Compact([]string{tree.Project(), tree.Dir()}) {
		general, err := readFiles(dir, contextFiles)
		if err != nil {
			return nil, err
		}
		specific, err := readFiles(dir, dockerfileFiles)
		if err != nil {
			return nil, err
		}
		all = append(all, general...)
		for _, s := range specific {
			all = append(all, readings(tree, s)...)
			for _, below := range general {
				below.overrides = append(below.overrides, s.rules.exceptions()...)
			}
		}
	}
	return all, nil
}

func readFiles(dir string, names []string) ([]*scope, error) {
	var scopes []*scope
	for _, name := range names {
		found, err := readRules(filepath.Join(dir, name))
		if err != nil {
			return nil, err
		}
		if len(found) > 0 {
			scopes = append(scopes, newScope(dir, found))
		}
	}
	return scopes, nil
}

// readings settles where the patterns of a Dockerfile's own file count from. A workspace's is often
// written for `docker build -f apps/web/Dockerfile .`, and then spells its paths from the project.
func readings(tree *layout.Tree, s *scope) []*scope {
	if s.dir == tree.Project() {
		return []*scope{s}
	}
	projectFolders := map[string]bool{}
	for _, source := range tree.Sources() {
		if rel, ok := paths.Below(tree.Project(), source); ok && rel != "" && rel[0] != '.' {
			projectFolders[firstName(rel)] = true
		}
	}
	fromProject := s.rules.where(func(r *rule) bool {
		if !projectFolders[firstName(r.pattern)] {
			return false
		}
		_, err := nofollow.Lstat(filepath.Join(s.dir, firstName(r.pattern)))
		return err != nil
	})
	if len(fromProject.exceptions()) > 0 {
		// Counted from the workspace, its "*" would drop all and its exceptions keep nothing.
		return []*scope{newScope(tree.Project(), s.rules)}
	}
	if len(fromProject) > 0 {
		return []*scope{s, newScope(tree.Project(), fromProject)}
	}
	return []*scope{s}
}

func firstName(rel string) string {
	name, _, _ := strings.Cut(rel, "/")
	return name
}

// dropModules reports whether a builder that applies the rules would lose one of a tree's
// node_modules.
func (all rules) dropModules(tree *layout.Tree) bool {
	return slices.ContainsFunc(tree.ModulesFolders(), func(folder string) bool {
		return len(all.dropping(folder+"/package")) > 0
	})
}
