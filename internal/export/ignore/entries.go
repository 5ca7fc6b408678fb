package ignore

import (
	"iter"
	"maps"
	"path"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/yarn/packagejson"
	"pnpmount/layout"
)

// extensions are what Node and bundlers try after a name, in their order.
var extensions = []string{".js", ".json", ".node", ".mjs", ".cjs", ".jsx", ".ts", ".tsx", ".mts", ".cts", ".d.ts"}

// maxPatternSearch bounds the files that are examined for one pattern, such as "./dist/*".
const maxPatternSearch = 200

// An entryPoint is a way into a package. One that is a pattern has a route for each file that it
// matches, and is lost only if they all are: "./*" must not make an entry point of every secret.
type entryPoint = iter.Seq[route]

// entryPoints returns the package.json of a folder and those of its entry points that exist.
func entryPoints(tree *layout.Tree, folder node, manifest *packagejson.File) []entryPoint {
	targets := []string{"package.json", manifest.Main, manifest.Module, manifest.Browser, manifest.Types}
	targets = append(targets, slices.Sorted(maps.Values(manifest.Bin))...)
	targets = append(targets, manifest.Targets()...)
	if !manifest.HasExports() && findModule(tree, folder, manifest.Main) == nil {
		targets = append(targets, "index")
	}
	var entries []entryPoint
	for _, target := range targets {
		if clean := path.Clean(target); strings.Contains(clean, "*") {
			entries = append(entries, findMatches(tree, folder, clean))
		} else if entry := findModule(tree, folder, target); entry != nil {
			entries = append(entries, entry)
		}
	}
	if len(entries) == 0 && folder.isLiveHome() && folder.isDir() {
		// A link: may be a bare folder, whose files are imported by their paths.
		return []entryPoint{oneRoute(route{folder})}
	}
	return entries
}

// findModule completes a name as require does.
func findModule(tree *layout.Tree, folder node, target string) entryPoint {
	if target == "" {
		return nil
	}
	target = path.Clean(target)
	candidates := []string{target}
	for _, stem := range []string{target, target + "/index"} {
		for _, extension := range extensions {
			candidates = append(candidates, stem+extension)
		}
	}
	for _, candidate := range candidates {
		if found, ok := follow(tree, folder, candidate); ok && !found.end().isDir() {
			return oneRoute(found)
		}
	}
	return nil
}

// findMatches gives the files that a pattern of exports stands for, the shallowest first. It looks
// no further than it is asked to, since the first one nearly always settles the matter.
func findMatches(tree *layout.Tree, folder node, pattern string) entryPoint {
	dir, prefix := paths.Split(pattern[:strings.Index(pattern, "*")])
	suffix := pattern[strings.LastIndex(pattern, "*")+1:]
	return func(yield func(route) bool) {
		toDir, ok := follow(tree, folder, dir)
		if !ok {
			return
		}
		links := toDir[:len(toDir)-1]
		queue := slices.DeleteFunc(toDir.end().children(), func(n node) bool { return !strings.HasPrefix(n.name(), prefix) })
		for i := 0; i < min(len(queue), maxPatternSearch); i++ {
			switch n := queue[i]; {
			case !n.isSource(), strings.HasPrefix(n.name(), "."):
			case n.isDir():
				queue = append(queue, n.children()...)
			case strings.HasSuffix(n.path, suffix):
				if !yield(slices.Concat(links, route{n})) {
					return
				}
			}
		}
	}
}

func oneRoute(r route) entryPoint { return slices.Values([]route{r}) }
