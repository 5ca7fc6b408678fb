package kept

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/overlay"
	"pnpmount/internal/sys/fill"
	"pnpmount/internal/sys/nofollow"
)

// create writes a package beside the tree, so that no program sees half of it.
func (up *update) create(u unit, w *wishes) (err error) {
	draft, l := up.draft(), w.emptyListing()
	defer func() {
		if err != nil {
			_ = nofollow.RemoveAll(draft)
			err = fmt.Errorf("writing %s: %w", u.shown(""), err)
		}
	}()
	if err := nofollow.Mkdir(draft, folderMode(&w.top)); err != nil {
		return err
	}
	if err := up.fillDraft(draft, w.due); err != nil {
		return err
	}
	for _, wish := range w.due {
		if wish.record.Condition == intact {
			l.byPath[wish.record.Path] = &wish.record
		}
	}
	top, err := lstat(draft)
	if err != nil {
		return err
	}
	l.Inode = top.ID.Number
	// Listings from before would make the homes that are yet to be written look removed.
	for _, path := range w.homes {
		u.inner(path).forget()
	}
	if err := nofollow.RemoveAll(u.real("")); err != nil {
		return err
	}
	if err := nofollow.Rename(draft, u.real("")); err != nil {
		return err
	}
	return up.writeListing(u, l)
}

func (up *update) fillDraft(draft string, due []*wish) (err error) {
	pool, _ := fill.NewPool(up.ctx)
	for _, wish := range due {
		path := draft + "/" + wish.record.Path
		switch {
		case err != nil, wish.record.Role == home:
		case wish.entry.IsDir():
			err = makeFolder(path, &wish.entry)
		default:
			pool.Add(func(w *fill.Writer) error {
				err := up.writeEntry(w, wish, path)
				// A source was deleted meanwhile, or the disk takes two names for the same.
				if errors.Is(err, errVanished) || errors.Is(err, unix.EEXIST) {
					wish.record.Condition = gone
					return nil
				}
				return err
			})
		}
	}
	return errors.Join(err, pool.Wait())
}

func folderMode(e *overlay.Entry) uint32 { return e.Mode&0o777 | 0o700 }

func makeFolder(path string, e *overlay.Entry) error {
	if err := nofollow.Mkdir(path, folderMode(e)); !errors.Is(err, unix.EEXIST) {
		return err
	}
	return nil
}

var errVanished = errors.New("its source is gone")

// writeEntry makes a file or a link at a free path, and completes the wish's record.
func (up *update) writeEntry(w *fill.Writer, wish *wish, path string) error {
	e, r := &wish.entry, &wish.record
	up.Written.Add(1)
	var err error
	switch {
	case e.IsSymlink():
		var target string
		if target, err = e.Readlink(); err == nil {
			r.Sum = crc32.ChecksumIEEE([]byte(target))
			err = fill.Symlink(target, path, e.Mtime)
		}
	case e.IsWritten() && nofollow.Link(e.DiskPath(), path) == nil:
	case e.DiskPath() != "":
		r.Sum, err = copyReal(w, e, path)
	default:
		var st unix.Stat_t
		st, r.Sum, err = writeData(w, e, e, path)
		r.note(new(fileattr.FromStat("", &st)))
		return err
	}
	if err != nil {
		return err
	}
	now, err := lstat(path)
	r.note(&now)
	return err
}

func writeData(w *fill.Writer, e *overlay.Entry, data io.WriterTo, path string) (unix.Stat_t, uint32, error) {
	sum := crc32.NewIEEE()
	st, err := w.File(path, e.Mode&0o777, func(file io.Writer) (time.Time, error) {
		_, err := data.WriteTo(io.MultiWriter(file, sum))
		return e.Mtime, err
	})
	return st, sum.Sum32(), err
}

// copyReal never links: a write to the copy must not reach Yarn's file or the source.
func copyReal(w *fill.Writer, e *overlay.Entry, path string) (sum uint32, err error) {
	original, err := nofollow.Open(e.DiskPath(), unix.O_RDONLY, 0)
	if nofollow.IsAbsent(err) {
		return 0, errVanished
	} else if err != nil {
		return 0, err
	}
	defer original.Close()
	if w.Clone(original, path, e.Mode&0o777, e.Mtime) {
		return checksum(path, &e.Attr)
	}
	_, sum, err = writeData(w, e, original, path)
	return sum, err
}

// change alters a unit entry by entry, so that watchers and open files see no more than they must.
func (up *update) change(u unit, l *listing, w *wishes) error {
	before := map[string]*record{}
	announce := func(r record) {
		if _, known := before[r.Path]; !known {
			before[r.Path] = l.byPath[r.Path]
		}
		r.Condition = pending
		l.byPath[r.Path] = &r
	}
	for _, r := range w.surplus {
		announce(*r)
	}
	for _, wish := range w.due {
		// A folder that stays may get edits meanwhile.
		if had := l.byPath[wish.record.Path]; had == nil || !had.isDir() || had.Condition != intact {
			announce(wish.record)
		}
	}
	w.label(l)
	l.IsRemoved = false
	if err := up.writeListing(u, l); err != nil {
		return err
	}
	c := unitChange{update: up, unit: u, listing: l, before: before}
	defer c.writer.Close()
	if err := errors.Join(c.apply(w), up.writeListing(u, l)); err != nil {
		up.spoil()
		return fmt.Errorf("writing %s: %w", u.shown(""), err)
	}
	return nil
}

type unitChange struct {
	*update
	unit    unit
	listing *listing
	// before holds the records that are pending now, as they were. It has nil for a new entry.
	before map[string]*record
	writer fill.Writer
}

func (c *unitChange) apply(w *wishes) error {
	for _, r := range w.surplus {
		if err := c.remove(r); err != nil {
			return err
		}
	}
	for _, wish := range w.due {
		if err := c.ctx.Err(); err != nil {
			return err
		}
		if err := c.put(wish); err != nil {
			return err
		}
	}
	return nil
}

// isEdited reports whether a program has written at a path since the unit was gathered. Then its
// record is put back, so that the next look finds the edit.
func (c *unitChange) isEdited(path string) bool {
	had := c.before[path]
	now, err := lstat(c.unit.real(path))
	if !c.isExposed || err != nil || now.IsDir() || !isCopied(&now) {
		return false
	}
	if had != nil && (had.Condition == pending || had.matches(&now) || had.holdsSame(c.unit.real(path), &now)) {
		return false
	}
	c.spoil()
	c.revert(path)
	return true
}

func (c *unitChange) revert(path string) {
	if c.listing.byPath[path] = c.before[path]; c.before[path] == nil {
		delete(c.listing.byPath, path)
	}
}

func (c *unitChange) remove(r *record) error {
	real := c.unit.real(r.Path)
	var err error
	switch {
	case r.Role == home:
		c.unit.inner(r.Path).forget()
		err = c.throwAway(real)
	case c.isEdited(r.Path):
		return nil
	case r.isDir() && r.Condition != pending && c.isExposed:
		// What it has gained meanwhile is found as new by the next look.
		_ = nofollow.Rmdir(real)
	default:
		err = nofollow.RemoveAll(real)
	}
	if err == nil {
		delete(c.listing.byPath, r.Path)
		c.before[r.Path] = nil
	}
	return err
}

// throwAway takes a package out of the tree in one step, where it can.
func (c *unitChange) throwAway(real string) error {
	if draft := c.draft(); nofollow.Rename(real, draft) == nil {
		real = draft
	}
	return nofollow.RemoveAll(real)
}

func (c *unitChange) put(wish *wish) error {
	path, real := wish.record.Path, c.unit.real(wish.record.Path)
	var err error
	switch {
	case wish.record.Role == home:
		// It is a unit of its own, which must not find the listing of one that was here long ago.
		if had := c.before[path]; had == nil || had.Role != home {
			c.unit.inner(path).forget()
		}
	case wish.entry.IsDir():
		if c.isEdited(path) {
			return nil
		}
		if now, statErr := lstat(real); statErr == nil && !now.IsDir() {
			_ = nofollow.Unlink(real)
		}
		err = makeFolder(real, &wish.entry)
	default:
		return c.putFile(wish, real)
	}
	return c.settle(wish, err)
}

func (c *unitChange) putFile(wish *wish, real string) error {
	draft := c.draft()
	// Renaming one name of a file over another leaves both.
	defer nofollow.Unlink(draft) //nolint:errcheck // Most often it is gone.
	err := c.writeEntry(&c.writer, wish, draft)
	if err != nil || c.isEdited(wish.record.Path) {
		return c.skip(wish, err)
	}
	if err = nofollow.Rename(draft, real); errors.Is(err, unix.EISDIR) {
		if had := c.before[wish.record.Path]; c.isExposed && (had == nil || had.Condition != pending) {
			return c.skip(wish, nil) // A program has just made that folder.
		}
		err = errors.Join(nofollow.RemoveAll(real), nofollow.Rename(draft, real))
	}
	// The rename has moved its ctime.
	if now, statErr := lstat(real); statErr == nil && now.ID.Number == wish.record.Inode && now.Mtime.UnixNano() == wish.record.Mtime {
		wish.record.note(&now)
	}
	return c.settle(wish, err)
}

func (c *unitChange) skip(wish *wish, err error) error {
	c.revert(wish.record.Path)
	if errors.Is(err, errVanished) {
		return nil
	}
	return err
}

func (c *unitChange) settle(wish *wish, err error) error {
	if nofollow.IsAbsent(err) && !c.mends {
		// A program has deleted the folder above it.
		c.spoil()
		wish.record.Condition, err = gone, nil
	}
	if err == nil {
		c.listing.byPath[wish.record.Path] = &wish.record
	}
	return err
}
