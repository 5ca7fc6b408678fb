package overlay

import (
	"strings"
	"syscall"

	"pnpmount/internal/base/paths"
	"pnpmount/layout"
)

// A place is a path with what each side could hold there. Finding it reads no folder on the disk.
type place struct {
	path string
	// lower is set if presence is inTree or isRemoved.
	lower    layout.Node
	presence presence
	// part locates the upper side.
	part layout.Part
	// origin is that of lower if it is seen, or else of the closest lower node above.
	origin layout.Origin
}

// presence is what the lower side has at a place.
type presence uint8

const (
	inTree    presence = iota
	isRemoved          // the tree has it, but it is marked
	isHidden           // the tree keeps the name to itself
	offTree
)

// A layerKind tells what a [layout.Part]'s key stands for.
type layerKind uint8

const (
	noLayer      layerKind = iota // the project's own files
	modulesLayer                  // a workspace's node_modules, but for its packages
	packageLayer
)

func kindOf(key string) layerKind {
	switch {
	case key == "":
		return noLayer
	case strings.HasPrefix(key, "./"):
		return modulesLayer
	}
	return packageLayer
}

func (f *FS) locate(path string) (place, error) {
	p := place{lower: f.Tree().Root(), origin: layout.Project}
	for end := 0; end < len(path); {
		name, _, _ := strings.Cut(path[end:], "/")
		end += len(name)
		var err error
		if p, err = f.step(&p, name, path[:end]); err != nil {
			return p, err
		}
		end++
	}
	return p, nil
}

// step goes from a folder to its entry with a name, whose whole path is given.
func (f *FS) step(dir *place, name, path string) (place, error) {
	p := place{path: path, presence: offTree, part: dir.part, origin: dir.origin}
	if suspension := f.suspended.Load(); suspension != nil && !dir.inProject() {
		return p, suspension
	}
	if dir.presence == inTree {
		lower, err := dir.lower.Lookup(name)
		switch {
		case err == nil && !f.removed.has(path):
			return place{path: path, lower: lower, part: lower.Part(), origin: lower.Origin()}, nil
		case err == nil:
			p.lower, p.presence = lower, isRemoved
		case err == layout.ErrHidden: //nolint:errorlint // Lookup wraps no miss, and this is the hottest path.
			p.presence = isHidden
		case err != syscall.ENOENT && err != syscall.ENOTDIR: //nolint:errorlint // As above.
			return p, err
		}
	}
	p.part.Path = paths.Join(dir.part.Path, name)
	return p, nil
}

func (p *place) name() string {
	_, name := paths.Split(p.path)
	return name
}

// top returns the path of the package, or the node_modules, that the place belongs to.
func (p *place) top() string {
	return strings.TrimSuffix(strings.TrimSuffix(p.path, p.part.Path), "/")
}

func (p *place) inProject() bool { return kindOf(p.part.Key) == noLayer }

// upperWins reports whether the place is copied on write, and may have a whiteout.
func (p *place) upperWins() bool {
	return p.presence == inTree && isCopiedOnWrite(p.origin) && !p.lower.IsStructural()
}

func isCopiedOnWrite(origin layout.Origin) bool {
	return origin == layout.Zipped || origin == layout.Unplugged
}

// A linkDomain holds the places between which a file can be linked. A source file that was linked
// into a package would change with it.
type linkDomain struct {
	// sources is the key of a live directory, or "" for the project's files. It counts if isUsers.
	sources string
	isUsers bool
	twin    string
}

func (p *place) linkDomain() linkDomain {
	if p.inProject() || p.origin == layout.Live && p.presence == inTree {
		return linkDomain{sources: p.part.Key, isUsers: true, twin: p.part.Twin}
	}
	return linkDomain{twin: p.part.Twin}
}
