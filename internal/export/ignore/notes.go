package ignore

import (
	"fmt"
	"slices"

	"pnpmount/internal/base/paths"
)

// Notes returns what the user should know of the verdicts so far.
func (f *Filter) Notes() []string { return slices.Clone(f.notes) }

// notef says a thing once, however many copies of a package the tree has.
func (f *Filter) notef(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(f.notes, note) {
		f.notes = append(f.notes, note)
	}
}

func (f *Filter) describe(r *rule) string {
	return fmt.Sprintf("%q (%s, line %d)", r.pattern, f.shorten(r.file), r.line)
}

// shorten gives a real path from the project, if it lies inside.
func (f *Filter) shorten(path string) string {
	rel, ok := paths.Below(f.tree.Project(), path)
	switch {
	case !ok:
		return path
	case rel == "":
		return "the project"
	}
	return rel
}
