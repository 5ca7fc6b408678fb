package pnp

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"pnpmount/internal/base/paths"
)

// ResolveVirtual returns the path that a virtual path stands for, and any other
// path unchanged. The result may still lead into a zip.
//
// Yarn gives each virtual instance a path of its own, so that Node loads it
// separately: base/__virtual__/name-hash/n/rest means base, n folders up, then
// rest. Yarn 2 writes $$virtual.
func ResolveVirtual(path string) string {
	if !strings.Contains(path, "/__virtual__") && !strings.Contains(path, "/$$virtual") {
		return path
	}
	// One pass with a stack, so that nested virtual folders take linear time.
	parts := strings.Split(filepath.Clean(path), "/")
	resolved := make([]string, 0, len(parts))
	changed := false
	for len(parts) > 0 {
		if !isVirtualFolder(parts[0]) {
			resolved, parts = append(resolved, parts[0]), parts[1:]
			continue
		}
		up, ok := virtualDepth(parts[1:])
		if !ok {
			break
		}
		for ; up > 0 && len(resolved) > 0 && resolved[len(resolved)-1] != "" && resolved[len(resolved)-1] != ".."; up-- {
			resolved = resolved[:len(resolved)-1]
		}
		if !filepath.IsAbs(path) {
			for range min(up, maxPathDepth) {
				resolved = append(resolved, "..")
			}
		}
		parts, changed = parts[min(3, len(parts)):], true
	}
	if !changed {
		return path
	}
	result := strings.Join(append(resolved, parts...), "/")
	if filepath.IsAbs(path) {
		result = "/" + result
	}
	return keepSlash(filepath.Clean(result), path)
}

// maxPathDepth is more folders than a path that the kernel accepts can have.
const maxPathDepth = 2048

// virtualDepth reads the elements after a virtual folder. A path that ends
// before the number stands for the folder's parent.
func virtualDepth(parts []string) (int, bool) {
	if len(parts) == 0 {
		return 0, true
	}
	// Yarn ends the name with the hash; Yarn 6 starts with it.
	first, _, _ := strings.Cut(parts[0], "-")
	last := parts[0][strings.LastIndexByte(parts[0], '-')+1:]
	if !consistsOf(last, hexDigits) && (len(first) < 8 || !consistsOf(first, hexDigits)) {
		return 0, false
	}
	if len(parts) == 1 {
		return 0, true
	}
	if !consistsOf(parts[1], decimalDigits) {
		return 0, false
	}
	// On overflow Atoi gives the largest int, which also stops at the root.
	up, _ := strconv.Atoi(parts[1])
	return up, true
}

const (
	decimalDigits = "0123456789"
	hexDigits     = decimalDigits + "abcdef"
)

func consistsOf(s, alphabet string) bool {
	return s != "" && strings.Trim(s, alphabet) == ""
}

// keepSlash gives a cleaned path the trailing slash of the original, which in
// PnP says that it is a folder.
func keepSlash(clean, original string) string {
	if strings.HasSuffix(original, "/") && !strings.HasSuffix(clean, "/") {
		return clean + "/"
	}
	return clean
}

// absolute is filepath.Abs, but keeps a trailing slash.
func absolute(path string) (string, error) {
	clean, err := filepath.Abs(path)
	return keepSlash(clean, path), err
}

// join is filepath.Join, but keeps a trailing slash.
func join(dir, rest string) string { return keepSlash(filepath.Join(dir, rest), rest) }

// keepVirtual returns a physical path by way of the virtual folder in original, if
// that has one. Both are clean and absolute.
func keepVirtual(physical, original string) string {
	parts := strings.Split(original, "/")
	i := slices.IndexFunc(parts, isVirtualFolder)
	if i < 0 || i+3 >= len(parts) {
		return physical
	}
	if _, ok := virtualDepth(parts[i+1:]); !ok {
		return physical
	}
	base, up := "/"+strings.Join(parts[1:i], "/"), 0
	for dir := range paths.Ancestors(base) {
		if rest, inside := paths.Below(dir, physical); inside {
			return filepath.Join(base, parts[i], parts[i+1], strconv.Itoa(up), rest)
		}
		up++
	}
	return physical
}

func isVirtualFolder(name string) bool { return name == "__virtual__" || name == "$$virtual" }
