package packagejson

import (
	"encoding/json"
	"slices"
	"strings"
)

// HasExports reports whether the exports field decides what can be imported.
func (f *File) HasExports() bool { return len(f.Exports) > 0 && string(f.Exports) != "null" }

// Targets returns the package's own paths that exports and imports name under any condition,
// sorted. A "*" stands for any text, and a folder in the old form "./lib/" is given as "./lib/*".
func (f *File) Targets() []string {
	var targets []string
	for _, field := range []json.RawMessage{f.Exports, f.Imports} {
		var value any
		if json.Unmarshal(field, &value) == nil {
			targets = appendTargets(targets, value)
		}
	}
	slices.Sort(targets)
	return slices.Compact(targets)
}

func appendTargets(targets []string, value any) []string {
	switch value := value.(type) {
	case string:
		if strings.HasSuffix(value, "/") {
			value += "*"
		}
		// Anything else is another package's name.
		if strings.HasPrefix(value, "./") {
			targets = append(targets, value)
		}
	case []any:
		for _, fallback := range value {
			targets = appendTargets(targets, fallback)
		}
	case map[string]any:
		for _, branch := range value {
			targets = appendTargets(targets, branch)
		}
	}
	return targets
}
