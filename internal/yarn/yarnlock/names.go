package yarnlock

import "strings"

// Split splits a descriptor or a resolution, such as "@scope/name@npm:1", after the
// name. The rest is empty if there is only a name.
func Split(text string) (name, rest string) {
	scope := min(1, len(text))
	name, rest, _ = strings.Cut(text[scope:], "@")
	return text[:scope] + name, rest
}

// Abridge drops the parameters that Yarn appends to a range or a reference for its own
// use, and the repeated path of a file: reference.
func Abridge(text string) string {
	text, _, _ = strings.Cut(text, "::")
	if _, reference := Split(text); strings.HasPrefix(reference, "file:") {
		text, _, _ = strings.Cut(text, "#")
	}
	return text
}
