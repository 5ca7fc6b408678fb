package export

import (
	"fmt"
	"slices"
	"strings"

	"pnpmount/internal/base/printable"
)

// A Report tells how an export differs from what its user may expect.
type Report struct {
	// Written counts the files that users wrote into node_modules.
	Written int
	// Caches lists the dot-folders that were left out.
	Caches []string
	// Ignored lists the sources that ignore files kept out of node_modules.
	Ignored []string
	// Notes tell where an ignore file was not applied as it is written, or drops an entry point.
	Notes []string
}

// Remarks puts the report into words.
func (r Report) Remarks() []string {
	remarks := slices.Clone(r.Notes)
	if len(r.Ignored) > 0 {
		remarks = append(remarks, "left out, since an ignore file names them: "+abridge(r.Ignored))
	}
	if r.Written > 0 {
		remarks = append(remarks, fmt.Sprintf("included %s written into node_modules; `pnpmount changes` lists them", printable.Count(r.Written, "file")))
	}
	if len(r.Caches) > 0 {
		remarks = append(remarks, "left out these caches: "+strings.Join(r.Caches, ", "))
	}
	return remarks
}

func abridge(names []string) string {
	const shown = 20
	return printable.Abridge(names, shown)
}
