package yarn

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/internal/base/textfile"
	"pnpmount/internal/yarn/packagejson"
)

// A Version is a release's major, minor and patch number.
type Version [3]int

// ParseVersion reads the start of a text such as "4.9.4+sha224.1234". It gives the zero value for
// anything else.
func ParseVersion(text string) (v Version) {
	if _, err := fmt.Sscanf(text, "%d.%d.%d", &v[0], &v[1], &v[2]); err != nil {
		return Version{}
	}
	return v
}

// IsKnown is false for the zero value.
func (v Version) IsKnown() bool { return v != Version{} }

// IsClassic reports whether the release is Yarn 1, which fills node_modules.
func (v Version) IsClassic() bool { return v[0] == 1 }

// BearsBusy reports whether an install succeeds although node_modules is a mountpoint.
func (v Version) BearsBusy() bool { return slices.Compare(v[:], []int{4, 9, 4}) >= 0 }

// PinnedVersion returns the Yarn that a project's package.json asks Corepack for.
func PinnedVersion(project string) Version {
	file, err := packagejson.Read(filepath.Join(project, "package.json"))
	if err != nil {
		return Version{}
	}
	version, _ := strings.CutPrefix(file.PackageManager, "yarn@")
	return ParseVersion(version)
}

// ReleaseVersion returns the version of a file that is a release of Yarn, whatever its name. From
// Yarn 2 on, that is one file which holds its own package.json.
func ReleaseVersion(file string) Version {
	const smallestRelease, largestRelease = 1 << 20, 16 << 20
	if info, err := os.Stat(file); err != nil || info.Size() < smallestRelease {
		return classicVersion(file)
	}
	code, _ := textfile.Read(file, largestRelease)
	for _, lead := range []string{`name:"@yarnpkg/cli",version:"`, `"name":"@yarnpkg/cli","version":"`} {
		if _, rest, found := bytes.Cut(code, []byte(lead)); found {
			return ParseVersion(string(rest[:min(len(rest), 32)]))
		}
	}
	return Version{}
}

// classicVersion takes the small script that starts Yarn 1 from its package.
func classicVersion(file string) Version {
	if !strings.HasSuffix(file, "/bin/yarn.js") {
		return Version{}
	}
	own, err := packagejson.Read(filepath.Join(file, "..", "..", "package.json"))
	if err != nil || own.Name != "yarn" {
		return Version{}
	}
	return ParseVersion(own.Version)
}
