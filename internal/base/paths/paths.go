// Package paths works on clean, slash-separated paths without cleaning them again. A relative
// path's top is "".
package paths

import (
	"iter"
	"strings"
)

// Join appends a relative path to dir.
func Join(dir, rel string) string {
	switch {
	case rel == "":
		return dir
	case dir == "" || dir == "/":
		return dir + rel
	}
	return dir + "/" + rel
}

// Split returns a relative path's folder and last element.
func Split(path string) (dir, name string) {
	slash := strings.LastIndexByte(path, '/')
	return path[:max(slash, 0)], path[slash+1:]
}

// Below returns path relative to dir, if dir is or holds it.
func Below(dir, path string) (string, bool) {
	rest, ok := strings.CutPrefix(path, dir)
	switch {
	case !ok:
		return "", false
	case rest == "" || dir == "" || dir == "/":
		return rest, true
	case rest[0] == '/':
		return rest[1:], true
	}
	return "", false
}

// Holds reports whether path is dir or lies inside it.
func Holds(dir, path string) bool {
	_, ok := Below(dir, path)
	return ok
}

// Ancestors yields an absolute path and then each folder above it, up to "/".
func Ancestors(path string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for yield(path) && len(path) > 1 {
			path = path[:max(1, strings.LastIndexByte(path, '/'))]
		}
	}
}
