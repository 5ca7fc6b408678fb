package ignore

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/moby/patternmatcher"
	"github.com/moby/patternmatcher/ignorefile"

	"pnpmount/internal/base/textfile"
)

const maxFileSize = 1 << 20

// A rule is one line of an ignore file.
type rule struct {
	file string
	line int
	// pattern is clean, and lacks an exception's "!".
	pattern     string
	isException bool
	matcher     *patternmatcher.PatternMatcher
	// literal is text that every match holds. Looking for it is far cheaper than matching.
	literal string
}

// readRules returns nothing for a file that does not exist.
func readRules(file string) (rules, error) {
	text, err := textfile.Read(file, maxFileSize)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if err := textfile.Check(text); err != nil {
		return nil, fmt.Errorf("%s: %w; mend the file", file, err)
	}
	var all rules
	for i, line := range strings.Split(string(text), "\n") {
		r, err := parseRule(line)
		if err != nil {
			return nil, fmt.Errorf("%s: line %d: %w", file, i+1, err)
		}
		if r != nil {
			r.file = file
			r.line = i + 1
			all = append(all, r)
		}
	}
	return all, nil
}

// parseRule returns nil for a comment or an empty line.
func parseRule(line string) (*rule, error) {
	if strings.Contains(strings.TrimSpace(line), "\r") {
		return nil, errors.New("it ends in a lone CR, which Docker does not take for the end of a line, " +
			"so the patterns would match nothing; save the file with LF or CRLF line ends")
	}
	patterns, err := ignorefile.ReadAll(strings.NewReader(line))
	if err != nil || len(patterns) == 0 {
		return nil, err
	}
	if !utf8.ValidString(line) || strings.Contains(line, "\x00") {
		return nil, errors.New("it is not UTF-8 text; save the file as UTF-8")
	}
	r := &rule{}
	r.pattern, r.isException = strings.CutPrefix(patterns[0], "!")
	if r.pattern == "" {
		return nil, errors.New(`"!" needs a pattern after it; add one, or delete the line`)
	}
	r.literal = longestLiteral(r.pattern)
	escaped := r.pattern
	if escaped[0] == '!' {
		escaped = `\` + escaped
	}
	r.matcher, err = patternmatcher.New([]string{escaped})
	if err == nil {
		// The matcher finds some mistakes only on its first use.
		_, err = r.matcher.MatchesOrParentMatches("name")
	}
	if err != nil {
		return nil, fmt.Errorf("%q: %w; mend the pattern", patterns[0], err)
	}
	return r, nil
}

func longestLiteral(pattern string) string {
	if strings.ContainsAny(pattern, `[\^`) {
		return ""
	}
	longest := ""
	for text := range strings.FieldsFuncSeq(pattern, func(c rune) bool { return strings.ContainsRune("*?/", c) }) {
		if len(text) > len(longest) {
			longest = text
		}
	}
	return longest
}

// matches reports whether the rule names a path or a folder above it.
func (r *rule) matches(rel string) bool {
	if !strings.Contains(rel, r.literal) {
		return false
	}
	matches, _ := r.matcher.MatchesOrParentMatches(rel) // parseRule has seen it compile.
	return matches
}

// mayMatchBelow reports whether the rule could name something deeper than a folder.
func (r *rule) mayMatchBelow(folder string) bool {
	names := strings.Split(folder, "/")
	for i, element := range strings.Split(r.pattern, "/") {
		if i == len(names) || strings.Contains(element, "**") {
			return true
		}
		if matches, err := path.Match(element, names[i]); err == nil && !matches {
			return false
		}
	}
	return false
}

// holdsAnywhere reports whether the rule names a kind of file, as "**/.env" does, and no place.
func (r *rule) holdsAnywhere() bool {
	return strings.HasPrefix(r.pattern, "**") && strings.Trim(r.pattern, "*/") != ""
}

// rules are in the order of their file.
type rules []*rule

// dropping returns each rule that keeps a path out: those that match it after the last exception
// that does.
func (all rules) dropping(rel string) rules {
	var found rules
	for _, r := range slices.Backward(all) {
		if !r.matches(rel) {
			continue
		}
		if r.isException {
			break
		}
		found = append(found, r)
	}
	return found
}

func (all rules) where(wanted func(*rule) bool) rules {
	var found rules
	for _, r := range all {
		if wanted(r) {
			found = append(found, r)
		}
	}
	return found
}

func (all rules) exceptions() rules { return all.where(func(r *rule) bool { return r.isException }) }

// mayKeepBelow reports whether an exception could bring back something in a folder.
func (all rules) mayKeepBelow(folder string) bool {
	return slices.ContainsFunc(all, func(r *rule) bool { return r.isException && r.mayMatchBelow(folder) })
}
