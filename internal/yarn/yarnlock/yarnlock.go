// Package yarnlock reads the yarn.lock of Yarn 2 and later.
//
// The file is YAML, but Yarn writes only nested maps of scalars, one to a line.
// A line scanner reads that many times faster than a YAML parser, which matters
// because a mount waits for it. Yarn 6 writes JSON instead.
package yarnlock

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"pnpmount/internal/base/textfile"
)

// MaxSize is the largest lockfile that [Read] accepts.
const MaxSize = 256 << 20

// ErrClassic reports a lockfile in the format of Yarn 1.
var ErrClassic = errors.New("written by Yarn 1")

// Entry is one resolved package.
type Entry struct {
	// Resolution is "name@reference", as the manifest has it outside virtual
	// instances.
	Resolution string
	Version    string
	// Conditions, such as "os=linux & cpu=x64", is empty for a package that every
	// platform installs. Yarn 2 records none.
	Conditions string
	// Checksum is the SHA-512 of the archive in hexadecimal, which Yarn 4 prefixes
	// with a cache key and a slash. It is empty where Yarn records none.
	Checksum string
	// HasBin is also set where the file does not tell.
	HasBin bool

	// The sections stay text until someone asks: a mount never does.
	descriptors, dependencies, peers, bin string
}

// Descriptors returns the requests, as "name@range", that the entry satisfies.
func (e Entry) Descriptors() []string { return strings.Split(e.descriptors, ", ") }

// Dependencies maps names to ranges. A workspace's devDependencies are included.
func (e Entry) Dependencies() map[string]string { return sectionMap(e.dependencies) }

// PeerDependencies maps names to ranges.
func (e Entry) PeerDependencies() map[string]string { return sectionMap(e.peers) }

// Bin maps commands to their targets, as package.json gave them.
func (e Entry) Bin() map[string]string { return sectionMap(e.bin) }

// Lockfile is a parsed yarn.lock. It is safe for concurrent use.
type Lockfile struct {
	entries   []Entry
	index     map[string]int
	isPartial bool
}

// IsPartial reports whether the entries lack the workspaces and every package's dependencies, as
// those that are read from Yarn 6 do.
func (l *Lockfile) IsPartial() bool { return l != nil && l.isPartial }

// Read parses the yarn.lock in projectDir. If there is none, the error wraps
// fs.ErrNotExist.
func Read(projectDir string) (*Lockfile, error) {
	path := filepath.Join(projectDir, "yarn.lock")
	data, err := textfile.Read(path, MaxSize)
	if err != nil {
		return nil, err
	}
	l, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w; %s", path, err, cureFor(err))
	}
	return l, nil
}

func cureFor(err error) string {
	switch {
	case errors.Is(err, ErrClassic):
		return "run `yarn config set nodeLinker pnp && yarn install` to convert it"
	case errors.Is(err, textfile.ErrLFSPointer):
		return "run `git lfs pull`"
	case errors.Is(err, textfile.ErrConflict):
		return "run `yarn install`, which resolves them during a merge; after one, take them out first"
	}
	// Yarn cannot read it either.
	return "correct it, or take it back with `git checkout HEAD -- yarn.lock`, and run `yarn install`"
}

// Entry returns the entry for "name@reference", where the reference is not
// virtual. A nil Lockfile has no entries.
func (l *Lockfile) Entry(resolution string) (Entry, bool) {
	if l == nil {
		return Entry{}, false
	}
	i, ok := l.index[resolution]
	if !ok {
		return Entry{}, false
	}
	return l.entries[i], true
}

// Entries returns every entry in the file's order. Callers must not change it.
func (l *Lockfile) Entries() []Entry { return l.entries }
