package freshness

import (
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/internal/yarn/packagejson"
)

// globs are the patterns of a workspaces field, each split at its slashes.
type globs struct {
	included, excluded [][]string
	// isExact is false if a pattern has a form that is not known here.
	isExact bool
}

func parseGlobs(patterns []string) globs {
	g := globs{isExact: true}
	for _, pattern := range patterns {
		pattern, isExclusion := strings.CutPrefix(pattern, "!")
		for _, pattern := range expandBraces(pattern) {
			g.isExact = g.isExact && !strings.ContainsAny(pattern, "{(") && !strings.Contains(pattern, "[!") && !strings.Contains(pattern, "[:")
			if elements := strings.Split(path.Clean(pattern), "/"); isExclusion {
				g.excluded = append(g.excluded, append(elements, "**"))
			} else {
				g.included = append(g.included, elements)
			}
		}
	}
	return g
}

// expandBraces leaves a range such as {1..3} as it is.
func expandBraces(pattern string) []string {
	const mostBraces = 8
	end := strings.Index(pattern, "}")
	start := strings.LastIndex(pattern[:max(end, 0)], "{")
	if start < 0 || !strings.Contains(pattern[start:end], ",") || strings.Count(pattern, "{") > mostBraces {
		return []string{pattern}
	}
	var patterns []string
	for choice := range strings.SplitSeq(pattern[start+1:end], ",") {
		patterns = append(patterns, expandBraces(pattern[:start]+choice+pattern[end+1:])...)
	}
	return patterns
}

func anyMatches(patterns [][]string, parent, dir string) bool {
	rel, _ := filepath.Rel(parent, dir)
	return slices.ContainsFunc(patterns, func(pattern []string) bool { return matches(pattern, strings.Split(rel, "/")) })
}

func matches(pattern, elements []string) bool {
	for len(pattern) > 1 && pattern[0] == "**" && pattern[1] == "**" {
		pattern = pattern[1:]
	}
	switch {
	case len(pattern) == 0:
		return len(elements) == 0
	case pattern[0] == "**":
		return matches(pattern[1:], elements) || len(elements) > 0 && matches(pattern, elements[1:])
	case len(elements) == 0:
		return false
	}
	isSame, _ := path.Match(pattern[0], elements[0])
	return isSame && matches(pattern[1:], elements[1:])
}

// compareWorkspaces holds the installed workspaces against the workspaces fields. files has the
// package.json of each, by its folder.
func (c *comparison) compareWorkspaces(files map[string]*packagejson.File) {
	unlisted, added := map[string]bool{}, map[string]bool{}
	for dir := range files {
		unlisted[dir] = dir != c.Dir()
	}
	// Without knowing every pattern, any report could be false.
	knowsAll := len(files) == len(c.Workspaces())
	for parent, file := range files {
		g := parseGlobs(file.Workspaces)
		if knowsAll = knowsAll && g.isExact; !g.isExact || len(g.included) == 0 {
			continue
		}
		for dir := range files {
			if anyMatches(g.included, parent, dir) && !anyMatches(g.excluded, parent, dir) {
				unlisted[dir] = false
			}
		}
		for _, pattern := range g.included {
			expand(parent, pattern, func(dir string) { added[dir] = added[dir] || !anyMatches(g.excluded, parent, dir) })
		}
	}
	for _, l := range c.Workspaces() {
		delete(added, c.Package(l).Location)
	}
	for _, dir := range slices.Sorted(maps.Keys(added)) {
		if added[dir] {
			c.stale("%s is a workspace that the last install did not have", dir)
		}
	}
	for _, dir := range slices.Sorted(maps.Keys(unlisted)) {
		if unlisted[dir] && knowsAll {
			c.stale("%s was installed as a workspace, but no workspaces field lists it now", dir)
		}
	}
}

// expand visits each folder with a package.json that a glob matches. It knows "*",
// "?", classes and "**". Like Yarn's, its wildcards pass over hidden folders and
// node_modules.
func expand(dir string, pattern []string, visit func(dir string)) {
	for len(pattern) > 1 && pattern[0] == "**" && pattern[1] == "**" {
		pattern = pattern[1:]
	}
	if len(pattern) == 0 {
		if _, err := os.Stat(filepath.Join(dir, "package.json")); err == nil {
			visit(dir)
		}
		return
	}
	first, rest := pattern[0], pattern[1:]
	switch {
	case first == "**":
		expand(dir, rest, visit)
		rest = pattern
	case !strings.ContainsAny(first, "*?["):
		expand(filepath.Join(dir, first), rest, visit)
		return
	}
	// A folder that cannot be listed has no workspace for Yarn either.
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		name := entry.Name()
		if isSame, _ := path.Match(first, name); isSame && entry.IsDir() && name[0] != '.' && name != "node_modules" {
			expand(filepath.Join(dir, name), rest, visit)
		}
	}
}
