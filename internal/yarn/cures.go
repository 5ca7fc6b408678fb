package yarn

import (
	"errors"
	"io/fs"
	"path/filepath"
	"strings"

	"pnpmount/internal/base/printable"
)

// MoveToPnP takes a project from Yarn 1, or from another installer, to Plug'n'Play. The linker has to
// be named: a Yarn that finds the lockfile of Yarn 1 chooses node-modules.
const MoveToPnP = "`yarn set version stable && yarn config set nodeLinker pnp && yarn install`"

// A ZipFault is a failure to read a package's zip.
type ZipFault struct {
	// Location is the package's folder in its zip, or a path below that.
	Location string
	Cause    error
	// IsOverLimit and IsDamaged are what package archive says of Cause.
	IsOverLimit, IsDamaged bool
}

// Cure says how to get a package that can be read.
func (f ZipFault) Cure() string {
	at, _ := SplitAtZip(f.Location + "/")
	switch {
	case f.IsOverLimit:
		// Fetching it again would give the same zip.
		return "have Yarn unpack it with `yarn unplug --all --recursive " + printable.Word(packageIn(at.Inside)) + "`"
	case f.IsDamaged:
		return "to fetch it afresh, run `rm " + printable.Word(at.Zip) + "` and `yarn install`"
	case errors.Is(f.Cause, fs.ErrNotExist):
		return "run `yarn install`"
	case errors.Is(f.Cause, fs.ErrPermission):
		return "have its owner let you read it, and the folders above it"
	}
	return "`pnpmount doctor` checks every zip"
}

// packageIn returns the name in "/node_modules/NAME/…".
func packageIn(inside string) string {
	first, rest, _ := strings.Cut(strings.TrimPrefix(inside, "/"+Modules+"/"), "/")
	if strings.HasPrefix(first, "@") {
		second, _, _ := strings.Cut(rest, "/")
		return filepath.Join(first, second)
	}
	return first
}
