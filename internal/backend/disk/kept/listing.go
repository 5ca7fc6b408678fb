package kept

import (
	"hash/crc32"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/nofollow"
)

// A site is where a workspace's node_modules is at some moment.
type site struct {
	name     string // its path from the project
	root     string // its real path
	listings string
}

func (t *Tree) site(name string) site {
	s := site{name: name, root: t.parked(name), listings: t.shelf(name) + "/listings"}
	if f := t.index.Folders[name]; f != nil && f.IsPlaced {
		s.root = t.placed(name)
	}
	return s
}

// A unit is a package's home, or with the path "" the rest of a workspace's node_modules.
type unit struct {
	site
	path string
}

func (u unit) real(rel string) string { return paths.Join(paths.Join(u.root, u.path), rel) }

// shown returns a path as the user knows it.
func (u unit) shown(rel string) string { return filepath.Join(u.name, u.path, rel) }

func (u unit) inner(rel string) unit { return unit{u.site, paths.Join(u.path, rel)} }

func (u unit) listingFile() string { return u.listings + "/" + digest(u.path) }

// readListing returns nil if there is none.
func (u unit) readListing() *listing {
	l := &listing{}
	if load(u.listingFile(), l) != nil {
		return nil
	}
	l.byPath = make(map[string]*record, len(l.Records))
	for _, r := range l.Records {
		// A repository can bring a state folder along.
		if !filepath.IsLocal(r.Path) || filepath.Clean(r.Path) != r.Path || r.Path == "." {
			return nil
		}
		l.byPath[r.Path] = r
	}
	return l
}

func (t *Tree) writeListing(u unit, l *listing) error {
	l.Records = l.sorted()
	return t.save(u.listingFile(), l)
}

// forget deletes the listings of a unit and of those inside it.
func (u unit) forget() {
	if l := u.readListing(); l != nil {
		for _, home := range l.homes() {
			u.inner(home).forget()
		}
	}
	_ = nofollow.Unlink(u.listingFile())
}

// A listing says what was put into a unit.
type listing struct {
	// Key names the unit's layer.
	Key string
	// IsLive is set for a live directory, and IsTwin if other homes have the same layer.
	IsLive, IsTwin bool
	// IsRemoved is set once it has been noted that the unit's folder is gone.
	IsRemoved bool
	// Inode is that of the unit's folder.
	Inode uint64
	// Records is what is stored of byPath.
	Records []*record

	byPath map[string]*record
}

// sorted puts each folder before what it holds.
func (l *listing) sorted() []*record {
	records := make([]*record, 0, len(l.byPath))
	for _, r := range l.byPath {
		records = append(records, r)
	}
	slices.SortFunc(records, func(a, b *record) int { return strings.Compare(a.Path, b.Path) })
	return records
}

func (l *listing) homes() (homes []string) {
	for path, r := range l.byPath {
		if r.Role == home {
			homes = append(homes, path)
		}
	}
	return homes
}

// A role is why an entry is there.
type role uint8

const (
	packaged role = iota // it is from a zip or an unplugged folder
	planned              // it is one of the layout's folders, links and commands
	home                 // it is another unit
	written              // it is in the layer
	source               // it is a copy of a user's file
)

// A condition is what has become of an entry.
type condition uint8

const (
	intact  condition = iota
	pending           // it is being written or deleted, so whatever is there means nothing
	gone              // it was deleted, and the next mending brings it back
	stray             // it was changed where no layer can hold that. There is a kept copy
)

// A record is an entry as it was when it was last written or gathered.
type record struct {
	Path        string
	Role        role
	Condition   condition
	CoversLower bool
	// From is the stamp of what it was made from.
	From uint64

	Mode               uint32
	Size, Mtime, Ctime int64
	Inode              uint64
	// Sum is the checksum of its data or its target. An entry of the layer has none.
	Sum uint32
}

func (r *record) isDir() bool { return r.Mode&unix.S_IFMT == unix.S_IFDIR }

func (r *record) note(now *fileattr.Attr) {
	r.Mode = now.Mode
	if !now.IsDir() {
		r.Size, r.Mtime, r.Ctime, r.Inode = now.Size, now.Mtime.UnixNano(), now.Ctime.UnixNano(), now.ID.Number
	}
}

// matches reports whether an entry has surely not been touched.
func (r *record) matches(now *fileattr.Attr) bool {
	if r.isDir() || now.IsDir() {
		return r.isDir() && now.IsDir()
	}
	// The ctime of a file that the layer shares moves with each name that it gains or loses.
	isSameFile := r.Inode == now.ID.Number && (r.Role == written || r.Ctime == now.Ctime.UnixNano())
	return isSameFile && r.Mode == now.Mode && r.Size == now.Size && r.Mtime == now.Mtime.UnixNano()
}

// isTorn reports whether data is missing although nobody has written, as after a power cut. A file that
// is being cut short looks the same for a moment.
func (r *record) isTorn(now *fileattr.Attr) bool {
	return r.Role != written && now.Size < r.Size && r.Mtime == now.Mtime.UnixNano() && r.Ctime == now.Ctime.UnixNano()
}

// holdsSame reads an entry whose dates have changed, as they do when a project is copied.
func (r *record) holdsSame(real string, now *fileattr.Attr) bool {
	if r.Role == written || r.Mode != now.Mode || r.Size != now.Size {
		return false
	}
	sum, err := checksum(real, now)
	return err == nil && sum == r.Sum
}

func checksum(real string, attr *fileattr.Attr) (uint32, error) {
	if attr.IsDir() {
		return 0, nil
	}
	if attr.IsSymlink() {
		target, err := nofollow.Readlink(real)
		return crc32.ChecksumIEEE([]byte(target)), err
	}
	file, err := nofollow.Open(real, unix.O_RDONLY, 0)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	sum := crc32.NewIEEE()
	_, err = io.Copy(sum, file)
	return sum.Sum32(), err
}

func lstat(path string) (fileattr.Attr, error) {
	st, err := nofollow.Lstat(path)
	return fileattr.FromStat("", &st), err
}

// isCopied is false for sockets, pipes and devices.
func isCopied(attr *fileattr.Attr) bool { return attr.IsDir() || attr.IsRegular() || attr.IsSymlink() }
