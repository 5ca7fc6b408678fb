package yarn

import (
	"io/fs"
	"os"
	"strings"
)

// A ZipPath is a path that leads into a zip.
type ZipPath struct {
	// Zip is the zip's own path, and Inside the rest, which starts with a slash.
	Zip, Inside string
	// Info describes the zip, unless Err says why nothing can be known of it.
	Info fs.FileInfo
	Err  error
}

// SplitAtZip reports false for a path that stays on the disk. A folder may be called "x.zip" too, so
// it looks. A zip that is missing counts as one.
func SplitAtZip(path string) (ZipPath, bool) {
	const extension = ".zip"
	for end := 0; ; {
		next := strings.Index(path[end:], extension+"/")
		if next < 0 {
			return ZipPath{}, false
		}
		end += next + len(extension)
		if info, err := os.Stat(path[:end]); err != nil || !info.IsDir() {
			return ZipPath{Zip: path[:end], Inside: path[end:], Info: info, Err: err}, true
		}
	}
}

// IsInstalledAt reports whether a package's zip or folder is there. location is not virtual.
func IsInstalledAt(location string) bool {
	if at, isZipped := SplitAtZip(location + "/"); isZipped {
		return at.Err == nil
	}
	_, err := os.Stat(location)
	return err == nil
}
