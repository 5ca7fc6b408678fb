package yarnlock

import (
	"encoding/json"
	"fmt"
	"strings"

	"pnpmount/internal/base/textfile"
)

// Parse parses the content of a yarn.lock.
func Parse(data []byte) (*Lockfile, error) {
	data = textfile.Decode(data)
	if err := textfile.Check(data); err != nil {
		return nil, err
	}
	text := string(data)
	if strings.HasPrefix(strings.TrimSpace(text), "{") {
		return parseJSON(data)
	}
	if strings.Contains(text[:min(len(text), 512)], "# yarn lockfile v1") {
		return nil, ErrClassic
	}
	// An entry takes some 400 bytes.
	expected := min(len(text)/384, 1<<17)
	l := &Lockfile{entries: make([]Entry, 0, expected), index: make(map[string]int, expected)}
	for s := (scanner{text: text}); s.next(); {
		start := s.start
		key, value, ok := splitPair(s.line)
		if explicit, found := strings.CutPrefix(s.line, "? "); found {
			// YAML's form for a key of over 1024 characters.
			key, value, ok = unquote(explicit), "", true
		}
		if !ok || value != "" || s.indent > 0 {
			return nil, fmt.Errorf("line %d: expected the start of an entry", textfile.Line(data, start))
		}
		entry := readFields(&s)
		if key == "__metadata" {
			continue
		}
		if entry.Resolution == "" {
			return nil, fmt.Errorf("line %d: the entry has no resolution", textfile.Line(data, start))
		}
		entry.descriptors = key
		l.index[entry.Resolution] = len(l.entries)
		l.entries = append(l.entries, entry)
	}
	return l, nil
}

// readFields reads the indented lines after an entry's key.
func readFields(s *scanner) Entry {
	var e Entry
	for s.nextBelow(0) {
		key, value, _ := splitPair(s.line)
		from, indent := s.pos, s.indent
		to := from
		for s.nextBelow(indent) {
			to = s.pos
		}
		section := s.text[from:to]
		if value == "" && (key == "resolution" || key == "checksum" || key == "conditions") {
			// Prettier moves a long value to the next line.
			value = unquote(strings.Join(strings.Fields(section), " "))
		}
		switch key {
		case "resolution":
			e.Resolution = value
		case "version":
			e.Version = value
		case "conditions":
			e.Conditions = value
		case "checksum":
			e.Checksum = value
		case "dependencies":
			e.dependencies = section
		case "peerDependencies":
			e.peers = section
		case "bin":
			e.bin, e.HasBin = section, section != ""
		}
	}
	return e
}

func sectionMap(section string) map[string]string {
	m := map[string]string{}
	for s := (scanner{text: section}); s.next(); {
		if key, value, ok := splitPair(s.line); ok {
			m[key] = value
		}
	}
	return m
}

// scanner yields the lines that are neither blank nor comments.
type scanner struct {
	text       string
	start, pos int    // where the current line and the next one begin
	line       string // without surrounding space
	indent     int
	unread     bool
}

func (s *scanner) next() bool {
	if s.unread {
		s.unread = false
		return true
	}
	for s.pos < len(s.text) {
		s.start = s.pos
		line, _, _ := strings.Cut(s.text[s.pos:], "\n")
		s.pos = min(s.pos+len(line)+1, len(s.text))
		s.indent = 0
		// The colon that opens the value of an explicit key counts as indentation.
		for s.indent < len(line) && (line[s.indent] == ' ' || line[s.indent] == '\t' || s.indent == 0 && line[0] == ':') {
			s.indent++
		}
		if s.line = strings.TrimSpace(line[s.indent:]); s.line != "" && s.line[0] != '#' {
			return true
		}
	}
	return false
}

// nextBelow advances only to a line that is indented by more than indent.
func (s *scanner) nextBelow(indent int) bool {
	if !s.next() {
		return false
	}
	s.unread = s.indent <= indent
	return !s.unread
}

// splitPair splits "key: value" or "key:", where either part may be quoted.
func splitPair(line string) (key, value string, ok bool) {
	from := 0
	if quote := line[0]; quote == '"' || quote == '\'' {
		for from = 1; from < len(line) && line[from] != quote; from++ {
			if quote == '"' && line[from] == '\\' {
				from++
			}
		}
	}
	for i := from; i < len(line); i++ {
		if line[i] == ':' && (i+1 == len(line) || line[i+1] == ' ') {
			return unquote(line[:i]), unquote(strings.TrimSpace(line[i+1:])), true
		}
	}
	return "", "", false
}

func unquote(s string) string {
	if len(s) < 2 || s[0] != s[len(s)-1] {
		return s
	}
	inner := s[1 : len(s)-1]
	switch s[0] {
	case '\'':
		return strings.ReplaceAll(inner, "''", "'")
	case '"':
		if strings.Contains(inner, `\`) {
			var decoded string
			if json.Unmarshal([]byte(s), &decoded) == nil {
				return decoded
			}
		}
		return inner
	}
	return s
}
