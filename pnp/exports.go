package pnp

import (
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// export returns the path that the exports field gives to "." or "./subpath".
func (c *config) export(subpath string, conditions []string) (string, error) {
	field := c.exports
	subpaths := 0
	for _, key := range field.keys {
		if strings.HasPrefix(key, ".") {
			subpaths++
		}
	}
	switch {
	case subpaths == 0 && field.kind != otherMapping:
		field = &mapping{kind: objectMapping, keys: []string{"."}, values: []*mapping{field}}
	case subpaths < len(field.keys):
		return "", invalidConfig(c.file(), `its exports field mixes subpaths, which start with ".", and conditions`)
	}
	value, star := field.match(subpath)
	found, err := selection{config: c, conditions: conditions, star: star}.choose(value)
	switch {
	case err != nil:
		return "", err
	case found.state == targetFound:
		return found.path, nil
	case value != nil && found.state == targetUnmatched:
		return "", failure(CodePathNotExported, fmt.Sprintf("%s exports %q, but not under the conditions [%s]; load it another way, such as with import in place of require",
			c.file(), subpath, strings.Join(conditions, ", ")))
	}
	var offered []string
	for i, key := range field.keys {
		if field.values[i].kind != nullMapping && key != subpath && !strings.HasSuffix(key, "/") {
			offered = append(offered, key)
		}
	}
	cure := "it offers nothing else, so add the subpath with `yarn patch`"
	if len(offered) > 0 {
		cure = "use one that it does: " + enumerate(offered)
	}
	return "", failure(CodePathNotExported, fmt.Sprintf("%s does not export the subpath %q; %s", c.file(), subpath, cure))
}

// imported returns what the imports field gives to a "#name".
func (c *config) imported(name string, conditions []string) (target, error) {
	if c.imports != nil {
		value, star := c.imports.match(name)
		found, err := selection{config: c, conditions: conditions, star: star, allowBare: true}.choose(value)
		switch {
		case err != nil:
			return target{}, err
		case found.bare && strings.HasPrefix(found.path, "#"):
			return target{}, c.invalidTarget(found.path, "is another private import")
		case found.state == targetFound:
			return found, nil
		}
	}
	return target{}, failure(CodeImportNotDefined, fmt.Sprintf("%s does not define %q under the conditions [%s]; add it to the imports field",
		c.file(), name, strings.Join(conditions, ", ")))
}

// A target is what a value of a mapping comes to.
type target struct {
	state targetState
	path  string
	bare  bool // path is a request for another package
}

type targetState uint8

const (
	targetUnmatched targetState = iota // a later condition may still apply
	targetRefused                      // null, which ends the search among conditions
	targetFound
)

// A selection chooses among the conditions and alternatives under one key.
type selection struct {
	*config
	conditions []string
	star       string
	allowBare  bool
}

func (s selection) choose(value *mapping) (target, *ResolveError) {
	if value == nil {
		return target{}, nil
	}
	switch value.kind {
	case nullMapping:
		return target{state: targetRefused}, nil
	case stringMapping:
		return s.expand(value.text)
	case listMapping:
		return s.firstValid(value.values)
	case objectMapping:
		return s.byCondition(value)
	default:
		return target{}, s.invalidTarget(value.text, "is no string")
	}
}

// firstValid passes over invalid targets, and reports the last if none is valid.
func (s selection) firstValid(alternatives []*mapping) (last target, lastErr *ResolveError) {
	if len(alternatives) == 0 {
		return target{state: targetRefused}, nil
	}
	for _, alternative := range alternatives {
		found, err := s.choose(alternative)
		if found.state == targetFound || err != nil && err.Code != CodeInvalidTarget {
			return found, err
		}
		if err != nil || found.state == targetRefused {
			last, lastErr = found, err
		}
	}
	return last, lastErr
}

func (s selection) byCondition(value *mapping) (target, *ResolveError) {
	if i := slices.IndexFunc(value.keys, isNumeric); i >= 0 {
		return target{}, invalidConfig(s.file(), fmt.Sprintf("the condition %q is a number", value.keys[i]))
	}
	for i, key := range value.keys {
		if key == "default" || slices.Contains(s.conditions, key) {
			if found, err := s.choose(value.values[i]); err != nil || found.state != targetUnmatched {
				return found, err
			}
		}
	}
	return target{}, nil
}

// isNumeric holds for the keys that JavaScript would move to an object's front.
func isNumeric(key string) bool {
	if key == "" || key[0] < '0' || key[0] > '9' {
		return false
	}
	n, err := strconv.ParseFloat(key, 64)
	return err == nil && n < 1<<32-1 && strconv.FormatFloat(n, 'f', -1, 64) == key
}

var urlScheme = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+.-]*:`)

func (s selection) expand(text string) (target, *ResolveError) {
	expanded := text
	if s.star != "" {
		if len(text)+strings.Count(text, "*")*len(s.star) > maxStringSize {
			return target{}, s.invalidTarget(text, "expands to more than any path")
		}
		expanded = strings.ReplaceAll(text, "*", s.star)
	}
	relative, isRelative := strings.CutPrefix(text, "./")
	switch {
	case !isRelative && s.allowBare && !strings.HasPrefix(text, "../") && !strings.HasPrefix(text, "/") && !urlScheme.MatchString(text):
		return target{state: targetFound, path: expanded, bare: true}, nil
	case !isRelative:
		return target{}, s.invalidTarget(text, `does not start with "./"`)
	case hasForbiddenSegment(relative):
		return target{}, s.invalidTarget(text, `passes through ".", ".." or node_modules`)
	case hasForbiddenSegment(s.star):
		return target{}, failure(CodeInvalidSpecifier, fmt.Sprintf(`a pattern in %s cannot match %q; remove ".", ".." and node_modules from the request`, s.file(), s.star))
	}
	return s.asURL(expanded)
}

var urlSpelling = strings.NewReplacer("\t", "", "\n", "", "\r", "", `\`, "/")

// asURL reads a target as Node does: as a URL relative to the package.json.
func (s selection) asURL(text string) (target, *ResolveError) {
	escaped := urlSpelling.Replace(strings.TrimRightFunc(text, func(c rune) bool { return c <= ' ' }))
	if end := strings.IndexAny(escaped, "?#"); end >= 0 {
		escaped = escaped[:end]
	}
	relative, err := url.PathUnescape(escaped)
	if err != nil || !utf8.ValidString(relative) || strings.Count(relative, "/") != strings.Count(escaped, "/") {
		return target{}, failure(codeInvalidURLPath, fmt.Sprintf(`%s leads to %q, which is no valid URL of a file; write "%%" as "%%25", and "/" as it is`, s.file(), text))
	}
	if !filepath.IsLocal(relative) {
		return target{}, s.invalidTarget(text, "leaves the package")
	}
	return target{state: targetFound, path: join(s.dir, relative)}, nil
}

// hasForbiddenSegment also sees through percent escapes, as the URL would.
func hasForbiddenSegment(path string) bool {
	for segment := range strings.FieldsFuncSeq(path, func(c rune) bool { return c == '/' || c == '\\' }) {
		segment, _ = url.PathUnescape(segment)
		if segment == "." || segment == ".." || strings.EqualFold(segment, "node_modules") {
			return true
		}
	}
	return false
}

func (c *config) invalidTarget(text, fault string) *ResolveError {
	return failure(CodeInvalidTarget, fmt.Sprintf("%s: the target %.200q %s; %s", c.file(), text, fault, mendPackage))
}
