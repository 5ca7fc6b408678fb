package export

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/moby/patternmatcher"
	"github.com/moby/patternmatcher/ignorefile"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/textfile"
	"pnpmount/layout"
)

// ignoreFiles are applied, and then left out: a builder would apply them to node_modules too.
var ignoreFiles = []string{".dockerignore", ".containerignore"}

// An ignoreRule is one such file.
type ignoreRule struct {
	matcher *patternmatcher.PatternMatcher
	// prefix leads from the file's folder to the tree's root.
	prefix string
}

func readIgnoreFile(path string) (*patternmatcher.PatternMatcher, error) {
	text, err := textfile.Read(path, 1<<20)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil // Most projects have none.
	} else if err != nil {
		return nil, err
	}
	patterns, err := ignorefile.ReadAll(bytes.NewReader(text))
	var matcher *patternmatcher.PatternMatcher
	if err == nil {
		matcher, err = patternmatcher.New(patterns)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w; mend the pattern", path, err)
	}
	return matcher, nil
}

// readIgnoreRules reads the project's files, and those of a workspace that is the tree's root.
func readIgnoreRules(tree *layout.Tree) ([]ignoreRule, error) {
	prefixes := map[string]string{tree.Dir(): ""}
	if prefix, ok := paths.Below(tree.Project(), tree.Dir()); ok {
		prefixes[tree.Project()] = prefix
	}
	var rules []ignoreRule
	for dir, prefix := range prefixes {
		for _, name := range ignoreFiles {
			matcher, err := readIgnoreFile(filepath.Join(dir, name))
			if err != nil {
				return nil, err
			}
			if matcher != nil {
				rules = append(rules, ignoreRule{matcher, prefix})
			}
		}
	}
	return rules, nil
}

// isIgnored also tells whether a later pattern may bring back something below the path.
func isIgnored(rules []ignoreRule, path string) (ignored, mayHoldExceptions bool, err error) {
	mayHoldExceptions = true
	for _, rule := range rules {
		matches, err := rule.matcher.MatchesOrParentMatches(paths.Join(rule.prefix, path))
		if err != nil {
			return false, false, fmt.Errorf("a pattern of .dockerignore: %w", err)
		}
		if matches {
			ignored, mayHoldExceptions = true, mayHoldExceptions && rule.matcher.Exclusions()
		}
	}
	return ignored, mayHoldExceptions, nil
}

// HidesModules returns the ignore file by which a builder would drop node_modules from a view.
func HidesModules(tree *layout.Tree) (string, bool) {
	for _, name := range ignoreFiles {
		matcher, _ := readIgnoreFile(filepath.Join(tree.Dir(), name))
		if matcher == nil {
			continue
		}
		for _, folder := range tree.ModulesFolders() {
			if matches, _ := matcher.MatchesOrParentMatches(folder + "/package"); matches {
				return name, true
			}
		}
	}
	return "", false
}
