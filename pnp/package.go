package pnp

import "strings"

// A Locator identifies one instance of a package. The zero Locator is the top
// level, which repeats the root workspace.
type Locator struct {
	Name      string `json:"name"`
	Reference string `json:"reference"`
}

// String returns "name@reference", or "<top level>" for the zero Locator.
func (l Locator) String() string {
	if l == (Locator{}) {
		return "<top level>"
	}
	return l.Name + "@" + l.Reference
}

// IsVirtual reports whether l is one of the instances that Yarn makes of a
// package with peer dependencies, one for each set of peers.
func (l Locator) IsVirtual() bool {
	return strings.HasPrefix(l.Reference, "virtual:")
}

// Devirtualize returns the locator of the package that a virtual instance is
// made from, and any other locator unchanged.
func (l Locator) Devirtualize() Locator {
	if l.IsVirtual() {
		if _, reference, ok := strings.Cut(l.Reference, "#"); ok {
			l.Reference = reference
		}
	}
	return l
}

// A Dependency is a name that a package may import, and the instance it gets.
type Dependency struct {
	Name string
	// Target is zero for a peer dependency that nobody provides. Its name differs
	// from Name in an alias.
	Target Locator
}

// LinkType tells who owns a package's files.
type LinkType uint8

const (
	// Hard packages belong to the package manager: archives and unplugged folders.
	Hard LinkType = iota
	// Soft packages belong to the user: workspaces, portals and links. The
	// template that virtual instances are made from is also Soft.
	Soft
)

// String returns the manifest's spelling, "HARD" or "SOFT".
func (t LinkType) String() string {
	if t == Soft {
		return "SOFT"
	}
	return "HARD"
}

// A Package is one instance in a [Manifest]. It is shared: do not change it.
type Package struct {
	Locator Locator
	// Location is the package's folder: absolute, clean and without a trailing
	// slash. It may be virtual, lie inside a zip, or not exist.
	Location string
	// Dependencies has each name once, in the manifest's order. A package
	// usually depends on itself.
	Dependencies []Dependency
	// Peers names the dependencies that the package inherits from its parent.
	Peers    []string
	LinkType LinkType
	// DiscardFromLookup is set where the files at Location do not belong to this
	// package but to the one around it, as with the link: protocol.
	DiscardFromLookup bool

	// noSlash records that the manifest's location has no trailing slash, which
	// changes the files that the runtime tries.
	noSlash bool
}

// folder returns the location as the manifest spells its end.
func (p *Package) folder() string {
	if p.noSlash {
		return p.Location
	}
	return keepSlash(p.Location, "/")
}

// Dependency returns what the package declares under name, if anything.
func (p *Package) Dependency(name string) (Dependency, bool) {
	for _, d := range p.Dependencies {
		if d.Name == name {
			return d, true
		}
	}
	return Dependency{}, false
}
