package pnp

import (
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
)

const (
	// maxPackages is some 500 times a large application's count.
	maxPackages = 1 << 20
	// maxStrings and maxMentions bound the memory that a file of tiny strings can
	// claim, whether they differ or not.
	maxStrings  = 4 * maxPackages
	maxMentions = 12 * maxPackages
	// maxStringSize is far above any name, reference or path.
	maxStringSize = 64 << 10
)

// A decoder builds a Manifest from the data that a literal reads.
type decoder struct {
	*literal
	m *Manifest

	// Each string is kept once, since a reference recurs in every dependent.
	// Nothing points into the source, which can then be freed.
	symbolIndex map[string]int32
	symbols     []symbol
	mentions    int
	lists       int32 // how many dependency lists were begun
	scratch     []Dependency

	typed bool // whether any package has a linkType
}

type symbol struct {
	text string
	// The last dependency list with this name, and where: this finds a repeated
	// name without a set for each package.
	list, position int32
}

// decode reads the manifest's object. dir is absolute and clean.
func decode(r *literal, dir string) (*Manifest, error) {
	// A package takes some 600 bytes, and brings two new strings.
	expected := min(len(r.src)/600, 1<<17)
	m := &Manifest{dir: dir, byLocator: make(map[Locator]*Package, expected), noFallback: map[Locator]bool{}}
	d := &decoder{literal: r, m: m, symbolIndex: make(map[string]int32, 2*expected), symbols: make([]symbol, 0, 2*expected)}
	d.object(func(key []byte) {
		if d.null() {
			return
		}
		switch string(key) {
		case "packageRegistryData":
			d.array(d.packagesOfName)
		case "dependencyTreeRoots":
			d.workspaces()
		case "enableTopLevelFallback":
			m.topLevelFallback = d.boolean()
		case "fallbackPool":
			m.pool = d.dependencies()
		case "fallbackExclusionList":
			d.array(d.exclusions)
		case "ignorePatternData":
			d.ignorePatterns()
		default:
			d.skip()
		}
	})
	if d.err != nil {
		return nil, d.err
	}
	if len(m.byLocator) == 0 {
		return nil, errors.New("it has no packageRegistryData")
	}
	m.pnpm = !d.typed && len(m.workspaces) == 0
	m.completeRoots()
	if m.pnpm {
		m.completeLinks()
	}
	return m, nil
}

// symbol reads a string. The pointer is good until the next call.
func (d *decoder) symbol() *symbol {
	text := d.text()
	if d.mentions++; d.mentions > maxMentions {
		d.fail("there are more than %d strings", maxMentions)
	}
	i, ok := d.symbolIndex[string(text)]
	if !ok {
		switch {
		case len(text) > maxStringSize:
			d.fail("a string is over the limit of %d KiB", maxStringSize>>10)
		case len(d.symbols) >= maxStrings:
			d.fail("there are more than %d distinct strings", maxStrings)
		}
		i = int32(len(d.symbols))
		d.symbols = append(d.symbols, symbol{text: string(text)})
		d.symbolIndex[d.symbols[i].text] = i
	}
	return &d.symbols[i]
}

// name reads a string, or null as "".
func (d *decoder) name() string {
	if d.null() {
		return ""
	}
	return d.symbol().text
}

func (d *decoder) packagesOfName() {
	var l Locator
	d.pair(func() { l.Name = d.name() }, func() {
		d.array(func() {
			d.pair(func() { l.Reference = d.name() }, func() { d.instance(l) })
		})
	})
}

func (d *decoder) instance(l Locator) {
	if (l.Name == "") != (l.Reference == "") {
		d.fail("package %q has a name or a reference, but not both", l)
	}
	p := &Package{Locator: l}
	typed := false
	d.object(func(key []byte) {
		if d.null() {
			return
		}
		switch string(key) {
		case "packageLocation":
			p.Location, p.noSlash = d.location()
		case "packageDependencies":
			p.Dependencies = d.dependencies()
		case "packagePeers":
			d.array(func() { p.Peers = append(p.Peers, d.symbol().text) })
		case "linkType":
			typed, d.typed = true, true
			if strings.EqualFold(d.name(), "SOFT") {
				p.LinkType = Soft
			}
		case "discardFromLookup":
			p.DiscardFromLookup = d.boolean()
		default:
			d.skip()
		}
	})
	if p.Location == "" {
		d.fail("package %q has no packageLocation", l)
	}
	if !typed && !d.m.isInstalled(p.Location) {
		p.LinkType = Soft
	}
	if earlier := d.m.byLocator[l]; earlier != nil {
		*earlier = *p
		return
	}
	d.m.byLocator[l] = p
	if l != (Locator{}) {
		d.m.packages = append(d.m.packages, p)
	}
	if len(d.m.packages) > maxPackages {
		d.fail("there are more than %d packages", maxPackages)
	}
}

func (d *decoder) location() (path string, noSlash bool) {
	relative := string(d.text())
	if len(relative) > maxStringSize || strings.Contains(relative, "\x00") {
		d.fail("a packageLocation is too long or holds a NUL")
	}
	relative, hasSlash := strings.CutSuffix(relative, "/")
	// Nearly every location is clean already, and cleaning is a sixth of a load.
	if rest := strings.TrimPrefix(relative, "./"); rest != "." && d.m.dir != "/" && fs.ValidPath(rest) {
		return d.m.dir + "/" + rest, !hasSlash
	}
	return filepath.Join(d.m.dir, relative), !hasSlash
}

// dependencies reads a list as a JavaScript Map would: a repeated name keeps its
// first place and its last value.
func (d *decoder) dependencies() []Dependency {
	d.lists++
	list := d.scratch[:0]
	d.array(func() {
		var position int32
		d.pair(func() {
			name := d.symbol()
			if name.list != d.lists {
				name.list, name.position = d.lists, int32(len(list))
				list = append(list, Dependency{Name: name.text})
			}
			position = name.position
		}, func() {
			list[position].Target = d.target(list[position].Name)
		})
	})
	d.scratch = list
	if len(list) == 0 {
		return nil
	}
	return slices.Clone(list)
}

// target reads a reference, an alias's [name, reference], or a missing peer's null.
func (d *decoder) target(name string) Locator {
	l := Locator{Name: name}
	if d.peek() == '[' {
		d.pair(func() { l.Name = d.name() }, func() { l.Reference = d.name() })
	} else {
		l.Reference = d.name()
	}
	if l.Reference == "" {
		return Locator{}
	}
	return l
}

func (d *decoder) workspaces() {
	seen := map[Locator]bool{}
	d.array(func() {
		var l Locator
		d.object(func(key []byte) {
			switch string(key) {
			case "name":
				l.Name = d.name()
			case "reference":
				l.Reference = d.name()
			default:
				d.skip()
			}
		})
		if !seen[l] {
			seen[l] = true
			d.m.workspaces = append(d.m.workspaces, l)
		}
	})
}

func (d *decoder) exclusions() {
	var name string
	d.pair(func() { name = d.name() }, func() {
		d.array(func() { d.m.noFallback[Locator{Name: name, Reference: d.name()}] = true })
	})
}

// ignorePatterns reads one pattern, or the list that Yarn 6 may write.
func (d *decoder) ignorePatterns() {
	size := 0
	d.m.ignore.sources = nil
	one := func() {
		source := d.text()
		if size += len(source) + 1; size > maxPatternSize {
			d.fail("ignorePatternData is over the limit of %d KiB", maxPatternSize>>10)
			return
		}
		d.m.ignore.sources = append(d.m.ignore.sources, string(source))
	}
	if d.peek() == '[' {
		d.array(one)
	} else {
		one()
	}
}
