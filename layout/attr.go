package layout

import (
	"hash/fnv"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"

	"pnpmount/archive"
	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/sys/nofollow"
)

// Attr is what stat tells of a node.
type Attr = fileattr.Attr

var uid, gid = uint32(os.Getuid()), uint32(os.Getgid())

// Attr describes the node. For a package's own folder it opens no zip, so that listing
// node_modules stays cheap.
func (n Node) Attr() (Attr, error) {
	var attr Attr
	switch {
	case n.DiskPath() != "":
		st, err := nofollow.Lstat(n.DiskPath())
		if err != nil {
			return Attr{}, err
		}
		attr = fileattr.FromStat(n.home.volume, &st)
		if n.Origin() == Unplugged {
			n.matchZip(&attr)
		}
	case n.Origin() == Planned:
		attr = n.plannedAttr()
	case n.planned != nil:
		attr = madeUp(fileattr.ID{Volume: n.home.volume}, unix.S_IFDIR|0o755, 0, hash(n.home.key))
	default:
		digest := n.entry.Zip().Digest()
		id := fileattr.ID{Volume: n.home.volume, Device: digest, Number: uint64(n.entry.Number())}
		attr = madeUp(id, zipMode(n.entry), n.entry.Size(), digest)
		n.markCommand(&attr)
	}
	if n.tree.options.Shared && n.planned != nil && !n.isPublic() {
		attr.Mode &^= 0o077
	}
	return attr, nil
}

// isPublic judges the ways into a source: a package's folder, and the tree's possible tops.
func (n Node) isPublic() bool {
	switch {
	case n.planned != n.home:
		return true
	case n.home.instance == nil:
		return n.tree.graph.root.source.public()
	}
	return n.home.instance.source.public()
}

func (n Node) plannedAttr() Attr {
	if content, ok := n.Content().(script); ok {
		id := fileattr.ID{Volume: n.home.path + "\x00" + n.rel, Device: hash(string(content))}
		return madeUp(id, unix.S_IFREG|0o755, int64(len(content)), id.Device)
	}
	if target, err := n.Readlink(); err == nil {
		// The kernel keeps a link's target for as long as its inode, so a new target is a new file.
		id := fileattr.ID{Volume: n.home.path + "\x00" + n.rel, Device: hash(target)}
		return madeUp(id, unix.S_IFLNK|0o777, int64(len(target)), id.Device)
	}
	return madeUp(fileattr.ID{Volume: "\x00" + n.planned.path}, unix.S_IFDIR|0o755, 0, n.planned.sumChildren())
}

// sumChildren changes with what a folder holds, and so moves its mtime.
func (p *planNode) sumChildren() uint64 {
	if sum := p.digest.Load(); sum != 0 {
		return sum
	}
	sum := uint64(1)
	for name, child := range p.children {
		sum += hash(name + "\x00" + child.key)
	}
	p.digest.Store(sum)
	return sum
}

// matchZip gives a file that Yarn unpacked what it would have had in the zip.
func (n Node) matchZip(attr *Attr) {
	if attr.Mtime.Before(fileattr.Stamp(0)) {
		attr.Mtime = fileattr.Stamp(hash(n.home.key))
	}
	attr.Mode &^= unix.S_ISUID | unix.S_ISGID
	n.markCommand(attr)
}

func (n Node) markCommand(attr *Attr) {
	if attr.IsRegular() && attr.Mode&0o100 == 0 {
		if set, _ := n.home.instance.source.loadCommands(); set.executable[n.rel] {
			attr.Mode |= attr.Mode & 0o444 >> 2
		}
	}
}

func madeUp(id fileattr.ID, mode uint32, size int64, digest uint64) Attr {
	const blockBytes = 512
	date := fileattr.Stamp(digest)
	// One link tells find that a folder's count of subfolders is unknown.
	return Attr{
		ID: id, Mode: mode, Links: 1, UID: uid, GID: gid,
		Size: size, Blocks: (size + blockBytes - 1) / blockBytes,
		Atime: date, Mtime: date, Ctime: date,
	}
}

func zipMode(e archive.Entry) uint32 {
	switch perm := uint32(e.Mode().Perm()); {
	case e.Mode().IsDir():
		return unix.S_IFDIR | perm
	case e.Mode()&fs.ModeSymlink != 0:
		return unix.S_IFLNK | perm
	default:
		return unix.S_IFREG | perm
	}
}

func hash(text string) uint64 {
	h := fnv.New64a()
	_, _ = h.Write([]byte(text))
	return h.Sum64()
}
