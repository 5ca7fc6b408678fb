package fusefs

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/hashicorp/golang-lru/v2/simplelru"

	"pnpmount/fusefs/internal/callers"
	"pnpmount/internal/overlay"
)

// A listing is a folder's names in the order of their cookies.
type listing []listed

type listed struct {
	cookie uint64
	name   string
}

// cookie is where a listing goes on after a name. Without handles it has to follow from the name
// alone, so that deleting entries while listing skips none.
func cookie(name string) uint64 {
	switch name {
	case ".":
		return 1
	case "..":
		return 2
	}
	hash := uint64(14695981039346656037)
	for i := range len(name) {
		hash = (hash ^ uint64(name[i])) * 1099511628211
	}
	return (hash^hash>>29)>>2 + 3
}

func newListing(names []string) listing {
	l := append(make(listing, 0, len(names)+2), listed{cookie("."), "."}, listed{cookie(".."), ".."})
	for _, name := range names {
		l = append(l, listed{cookie(name), name})
	}
	slices.SortFunc(l, func(a, b listed) int { return cmp.Compare(a.cookie, b.cookie) })
	return l
}

// listings holds the folders that are being listed, since a large one takes many requests.
type listings struct {
	mu     sync.Mutex
	recent *simplelru.LRU[*node, listing] // guarded by mu
}

func (l *listings) with(use func(*simplelru.LRU[*node, listing])) {
	const maxListings = 128
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.recent == nil {
		// A size below one is the only cause of an error.
		l.recent, _ = simplelru.NewLRU[*node, listing](maxListings, nil)
	}
	use(l.recent)
}

// A lister answers one request for a part of a listing. Topology is held meanwhile.
type lister struct {
	dir    *node
	thread uint32
	// verdict is the caller's, and is reached only for a workspace's node_modules.
	verdict callers.Verdict
	offset  uint64

	started bool
	entry   overlay.Entry
	all     listing
	rest    listing
	// atEnd is set if nothing was left, which is how the kernel learns that it has all.
	atEnd bool
	// isMadeUp is set for a listing that is not the folder's own.
	isMadeUp bool

	child      *node
	childEntry overlay.Entry
}

var (
	_ fs.NodeOpendirHandler = (*node)(nil)
	_ fs.FileSeekdirer      = (*lister)(nil)
	_ fs.FileReaddirenter   = (*lister)(nil)
	_ fs.FileLookuper       = (*lister)(nil)
	_ fs.FileReleasedirer   = (*lister)(nil)
)

// OpendirHandle runs before topology is taken.
func (n *node) OpendirHandle(ctx context.Context, _ uint32) (fs.FileHandle, uint32, syscall.Errno) {
	f := n.mount.fs
	request, _ := fuse.FromContext(ctx)
	l := &lister{dir: n, thread: request.Pid}
	if err := f.verifyForReading(); err != nil || !n.has(isModules) {
		return l, 0, f.errno(err)
	}
	dir, err := n.lockedEntry()
	if err != nil {
		return nil, 0, f.errno(err)
	}
	c := f.callers.Of(l.thread)
	if l.verdict = c.Lists(dir.Path()); l.verdict == callers.GiveWay && !n.mount.giveWay(c) {
		return nil, 0, f.errno(n.mount.refuseInstall(c))
	}
	return l, 0, 0
}

func (l *lister) Seekdir(_ context.Context, offset uint64) syscall.Errno {
	l.offset = offset
	return 0
}

func (l *lister) start() error {
	err := l.load()
	if l.dir.mount.fs.passesOver(err, l.thread) {
		l.entry, l.all, l.isMadeUp = overlay.Entry{}, newListing(nil), true
	} else if err != nil {
		return err
	}
	done, _ := slices.BinarySearchFunc(l.all, l.offset+1, func(e listed, offset uint64) int { return cmp.Compare(e.cookie, offset) })
	l.started, l.rest, l.atEnd = true, l.all[done:], true
	return nil
}

func (l *lister) load() (err error) {
	f := l.dir.mount.fs
	if l.entry, err = l.dir.entry(); err != nil {
		return err
	}
	l.dir.flags.Or(wasEntered)
	if l.offset > 0 && l.verdict == callers.Proceed {
		f.listings.with(func(recent *simplelru.LRU[*node, listing]) { l.all, _ = recent.Get(l.dir) })
	}
	if l.all == nil {
		l.all, err = l.read()
	}
	return err
}

func (l *lister) read() (listing, error) {
	f := l.dir.mount.fs
	if l.verdict == callers.GiveWay {
		// The folder was opened in the mount, but is the disk's by now.
		return newListing(nil), nil
	}
	names, err := f.files.List(&l.entry)
	switch {
	case err != nil:
		return nil, err
	case l.verdict == callers.ShowNothing:
		return newListing(f.listForInstall(&l.entry, names)), nil
	case l.entry.TellsOfWriter():
		f.callers.Of(l.thread).WasShown(&l.entry, names)
	}
	if len(names) == 0 && l.dir.hidesFromGit(&l.entry, l.thread) {
		// Git removes a folder in which it ignores nothing.
		return newListing([]string{gitignore}), nil
	}
	all := newListing(names)
	f.listings.with(func(recent *simplelru.LRU[*node, listing]) { recent.Add(l.dir, all) })
	return all, nil
}

func (l *lister) Readdirent(context.Context) (*fuse.DirEntry, syscall.Errno) {
	f := l.dir.mount.fs
	if !l.started {
		if err := l.start(); err != nil {
			return nil, f.errno(err)
		}
	}
	for len(l.rest) > 0 {
		next := l.rest[0]
		l.rest = l.rest[1:]
		out := &fuse.DirEntry{Name: next.name, Off: next.cookie, Mode: syscall.S_IFDIR, Ino: l.dir.StableAttr().Ino}
		l.child, l.childEntry = nil, overlay.Entry{}
		if _, parent := l.dir.Parent(); next.name == ".." && parent != nil {
			out.Ino = parent.StableAttr().Ino
		}
		if next.name != "." && next.name != ".." {
			if listed, err := l.describe(out); err != nil {
				return nil, f.errno(err)
			} else if !listed {
				continue
			}
		}
		l.atEnd = false
		return out, 0
	}
	return nil, 0
}

// describe reports false for an entry that has gone since the folder was read.
func (l *lister) describe(out *fuse.DirEntry) (bool, error) {
	child, e, err := l.dir.child(&l.entry, out.Name)
	switch {
	case err == syscall.ENOENT: //nolint:errorlint // The overlay wraps no miss.
		if out.Name == gitignore {
			out.Mode = syscall.S_IFREG
			return l.dir.hidesFromGit(&l.entry, l.thread), nil
		}
		return out.Name == decoy && l.verdict == callers.ShowNothing, nil
	case l.dir.mount.fs.passesOver(err, l.thread):
		l.isMadeUp = true
		return false, nil
	case err != nil && l.entry.IsVolatile():
		// One that cannot be looked at is still listed, as on a disk.
		out.Mode = 0
		return true, nil
	case err != nil:
		return false, err
	case child != nil:
		out.Ino = child.StableAttr().Ino
	default:
		out.Ino = l.dir.mount.fs.numbers.of(e.ID)
	}
	out.Mode, l.child, l.childEntry = e.Type(), child, e
	return true, nil
}

// Lookup is for the entry that Readdirent has just returned.
func (l *lister) Lookup(ctx context.Context, _ string, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	if l.childEntry.Mode == 0 {
		return nil, syscall.ENOENT
	}
	return l.dir.introduce(ctx, l.child, &l.childEntry, out), 0
}

// Releasedir runs before the answer is sent, and after topology is released.
func (l *lister) Releasedir(_ context.Context, _ uint32) {
	if !l.atEnd {
		return
	}
	f := l.dir.mount.fs
	f.listings.with(func(recent *simplelru.LRU[*node, listing]) { recent.Remove(l.dir) })
	if l.verdict == callers.ShowNothing {
		f.callers.Of(l.thread).WasShownNothing(l.entry.Path())
	}
	if !l.isMadeUp && cachesListing(&l.entry) {
		f.prefetcher.noteListing(l.dir, l.all)
		return
	}
	// Without opens the kernel caches every listing, unless it finds its pages gone. A request
	// holds no lock on those, so this one notification is safe in a handler.
	l.dir.dropCache()
}
