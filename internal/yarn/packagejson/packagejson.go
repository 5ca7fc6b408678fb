// Package packagejson reads the fields of a package.json that decide what is
// installed and how it is imported. Published packages hold every kind of mistake,
// so a field of the wrong type counts as absent.
package packagejson

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"pnpmount/internal/base/textfile"
)

// MaxSize is the largest package.json that [Read] accepts.
const MaxSize = 16 << 20

// File is a parsed package.json. Its maps are nil where it has no entries.
type File struct {
	Name    string
	Version string
	// PackageManager is Corepack's field, such as "yarn@4.18.1".
	PackageManager string
	// Bin maps a command, which is one path element, to a clean slash-separated
	// path from the package's folder. The target may be missing, be absolute or
	// climb out of the package.
	Bin map[string]string

	Main string
	// Module, Browser and Types are the entry points of bundlers and of TypeScript. Browser is
	// empty where the field is a map.
	Module, Browser, Types string
	// Exports and Imports stay JSON, because the order of their keys has a meaning.
	Exports, Imports json.RawMessage

	Dependencies         map[string]string
	DevDependencies      map[string]string
	OptionalDependencies map[string]string
	PeerDependencies     map[string]string
	// OptionalPeers holds the names that peerDependenciesMeta marks optional.
	OptionalPeers map[string]bool
	// Resolutions maps patterns such as "name" and "parent/name" to the ranges that
	// replace what dependents ask for.
	Resolutions map[string]string
	// Workspaces holds the glob patterns of the workspaces field.
	Workspaces []string
}

// object keeps keys exact: decoding into a struct would ignore their case.
type object = map[string]json.RawMessage

// Read parses the package.json at path.
func Read(path string) (*File, error) {
	data, err := textfile.Read(path, MaxSize)
	if err != nil {
		return nil, err
	}
	f, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

// Parse parses the content of a package.json. Like Yarn, it takes an empty file
// for an empty object.
func Parse(data []byte) (*File, error) {
	data = textfile.Decode(data)
	if err := textfile.Check(data); err != nil {
		return nil, err
	}
	var fields object
	if err := json.Unmarshal(data, &fields); err != nil && len(data) > 0 {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			return nil, fmt.Errorf("line %d: invalid JSON: %w", textfile.Line(data, int(syntax.Offset)), err)
		}
		return nil, errors.New("the content is not a JSON object")
	}
	f := &File{
		Name:                 text(fields["name"]),
		Version:              text(fields["version"]),
		PackageManager:       text(fields["packageManager"]),
		Main:                 text(fields["main"]),
		Module:               text(fields["module"]),
		Browser:              text(fields["browser"]),
		Types:                cmp.Or(text(fields["types"]), text(fields["typings"])),
		Exports:              fields["exports"],
		Imports:              fields["imports"],
		Dependencies:         textMap(fields["dependencies"]),
		DevDependencies:      textMap(fields["devDependencies"]),
		OptionalDependencies: textMap(fields["optionalDependencies"]),
		PeerDependencies:     textMap(fields["peerDependencies"]),
		OptionalPeers:        optionalPeers(fields["peerDependenciesMeta"]),
		Resolutions:          textMap(fields["resolutions"]),
		Workspaces:           workspaces(fields["workspaces"]),
	}
	f.Bin = commands(f.Name, fields["bin"])
	return f, nil
}

func text(raw json.RawMessage) string {
	var s string
	if json.Unmarshal(raw, &s) != nil {
		return ""
	}
	return s
}

func members(raw json.RawMessage) object {
	var o object
	if json.Unmarshal(raw, &o) != nil {
		return nil
	}
	return o
}

func textMap(raw json.RawMessage) map[string]string {
	var m map[string]string
	for key, value := range members(raw) {
		if value[0] != '"' {
			continue
		}
		if m == nil {
			m = map[string]string{}
		}
		m[key] = text(value)
	}
	return m
}

func optionalPeers(raw json.RawMessage) map[string]bool {
	var m map[string]bool
	for name, meta := range members(raw) {
		if string(members(meta)["optional"]) != "true" {
			continue
		}
		if m == nil {
			m = map[string]bool{}
		}
		m[name] = true
	}
	return m
}

func workspaces(raw json.RawMessage) []string {
	if nested := members(raw); nested != nil {
		raw = nested["packages"]
	}
	var items []json.RawMessage
	if json.Unmarshal(raw, &items) != nil {
		return nil
	}
	var patterns []string
	for _, item := range items {
		if pattern := text(item); pattern != "" {
			patterns = append(patterns, pattern)
		}
	}
	return patterns
}

func commands(packageName string, raw json.RawMessage) map[string]string {
	declared := textMap(raw)
	if target := text(raw); target != "" {
		declared = map[string]string{packageName: target}
	}
	var bin map[string]string
	// Sorted, so that two keys that differ only in scope always have one winner.
	for _, key := range slices.Sorted(maps.Keys(declared)) {
		name, target := key, declared[key]
		if strings.HasPrefix(name, "@") {
			_, name, _ = strings.Cut(name, "/")
		}
		if name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00") ||
			strings.TrimSpace(target) == "" || strings.Contains(target, "\x00") {
			continue
		}
		if bin == nil {
			bin = map[string]string{}
		}
		bin[name] = path.Clean(strings.ReplaceAll(target, `\`, "/"))
	}
	return bin
}
