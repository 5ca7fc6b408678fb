package fusefs

import (
	"errors"
	"io"
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"pnpmount/internal/overlay"
	"pnpmount/internal/sys/nofollow"
)

// withFile runs use on the node's real file, which is first copied up if there is a writer.
func (n *node) withFile(w *overlay.Writer, use func(*os.File) error) error {
	need := reading
	if w != nil {
		need = writing
	}
	d, err := n.open(need, w)
	if err != nil {
		return err
	}
	defer n.mount.fs.descriptors.release(d)
	return use(d.file)
}

// errNoRealFile is the cause of doing nothing where a node is the plan's or a zip's.
var errNoRealFile = errors.New("no real file")

// withAlias runs use on a path that leads to the node's real file itself, whatever its type.
func (n *node) withAlias(w *overlay.Writer, use func(path string) error) error {
	d, err := n.open(pinOnly, w)
	if errors.Is(err, errNoRealFile) {
		return nil
	} else if err != nil {
		return err
	}
	f := n.mount.fs
	defer f.descriptors.release(d)
	if err := use(nofollow.Alias(d.file)); err != nil || w == nil || !n.IsDir() {
		return err
	}
	f.topology.RLock()
	defer f.topology.RUnlock()
	if dir, err := n.entry(); err == nil {
		w.Touched(&dir)
	}
	return nil
}

// open returns a descriptor that the caller must release. w is nil unless the file is to be changed.
func (n *node) open(need access, w *overlay.Writer) (*descriptor, error) {
	table, change := &n.mount.fs.descriptors, w != nil
	if change {
		n.flags.Or(wasChanged)
	}
	held := table.acquire(n)
	if held == nil || change && !held.inPlace {
		d, err := n.openByPath(need, w)
		if held != nil {
			table.release(held)
		}
		if !errors.Is(err, syscall.ENOENT) && !errors.Is(err, syscall.ESTALE) {
			return d, err
		}
		// It has lost its name, perhaps just now, and was pinned before that.
		if held = table.acquire(n); change && (held == nil || !held.inPlace) {
			return n.copyNameless(w, held)
		} else if held == nil {
			return nil, syscall.ESTALE
		}
	}
	if held.access >= need {
		return held, nil
	}
	defer table.release(held)
	shown := n.shown.Load()
	file, err := reopen(held.file, need)
	if err != nil {
		return nil, err
	}
	d := newDescriptor(file, need, held.inPlace)
	table.keep(n, d, shown, false)
	return d, nil
}

func (n *node) openByPath(need access, w *overlay.Writer) (*descriptor, error) {
	f := n.mount.fs
	f.topology.RLock()
	defer f.topology.RUnlock()
	e, err := n.entry()
	switch {
	case err != nil:
		return nil, err
	case e.IsSymlink() && e.IsStructural():
		return nil, errNoRealFile
	case w != nil && !e.ChangesInPlace():
		if e, err = w.Writable(e.Path()); err != nil {
			return nil, err
		}
		n.show(&e)
	case e.DiskPath() == "":
		return nil, errNoRealFile
	case need == writing:
		f.files.NoteOpened(&e)
	}
	d, err := openEntry(&e, need)
	// Folders and links are rarely asked for twice, and a folder's upper side can be replaced.
	if err == nil && e.IsRegular() {
		f.descriptors.keep(n, d, f.numbers.of(e.ID), false)
	}
	return d, err
}

func openEntry(e *overlay.Entry, need access) (*descriptor, error) {
	file, err := nofollow.Pin(e.DiskPath())
	if err != nil {
		return nil, err
	}
	var st unix.Stat_t
	if err := unix.Fstat(int(file.Fd()), &st); err != nil || !e.IsDir() && st.Ino != e.ID.Number {
		_ = file.Close()
		return nil, syscall.ESTALE
	}
	if need > pinOnly {
		pin := file
		defer pin.Close()
		if file, err = reopen(pin, need); err != nil {
			return nil, err
		}
	}
	return newDescriptor(file, need, e.ChangesInPlace()), nil
}

// reopen gets past the file's mode where it is the owner's to change. The kernel has checked that
// mode at the open, and one who has made a read-only file may still write it.
func reopen(file *os.File, need access) (*os.File, error) {
	flags := unix.O_RDONLY
	if need == writing {
		flags = unix.O_RDWR
	}
	opened, err := nofollow.Reopen(file, flags)
	if !errors.Is(err, unix.EACCES) {
		return opened, err
	}
	var st unix.Stat_t
	alias := nofollow.Alias(file)
	if unix.Stat(alias, &st) != nil || unix.Chmod(alias, uint32(st.Mode)&0o7777|0o600) != nil { //nolint:unconvert // It has 16 bits on macOS.
		return nil, err
	}
	defer unix.Chmod(alias, uint32(st.Mode)&0o7777) //nolint:errcheck,unconvert // It has just worked.
	return nofollow.Reopen(file, flags)
}

// copyNameless gives a file of Yarn's that was removed while open a private copy to write to.
func (n *node) copyNameless(w *overlay.Writer, held *descriptor) (*descriptor, error) {
	f := n.mount.fs
	var original io.WriterTo = n.content
	switch {
	case held != nil:
		defer f.descriptors.release(held)
		file, err := reopen(held.file, reading)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		original = file
	case !n.isFrozen():
		return nil, syscall.ESTALE
	}
	file, err := w.Nameless("node_modules", n.mode&0o777)
	if err != nil {
		return nil, err
	}
	if _, err := original.WriteTo(file); err != nil {
		_ = file.Close()
		return nil, err
	}
	d := newDescriptor(file, writing, true)
	n.shown.Store(noFile)
	f.descriptors.keep(n, d, noFile, true)
	return d, nil
}

// pin is called before a node loses a name. Nothing tells whether it is open, so its file is held
// until the kernel forgets it, which is at once if it is not. Call the result with the outcome.
func (n *node) pin() (settle func(removed bool)) {
	if n == nil {
		return func(bool) {}
	}
	f := n.mount.fs
	var d *descriptor
	e, err := n.entry()
	if err == nil && e.IsSymlink() {
		f.lostLinks.add(n, &e)
	} else if err == nil && e.DiskPath() != "" {
		if d = f.descriptors.acquire(n); d == nil {
			d, _ = openEntry(&e, pinOnly)
		}
	}
	if d != nil {
		f.descriptors.keep(n, d, n.shown.Load(), false)
	}
	return func(removed bool) {
		// Under another name the kernel may keep it for long, and it can be found there.
		isLast := e.IsDir() || e.Links <= 1 || !e.InProject() && !e.IsWritten()
		if removed && isLast {
			n.retire()
		}
		if d == nil {
			return
		}
		if removed && isLast {
			f.descriptors.keep(n, d, n.shown.Load(), true)
		} else if e.IsDir() {
			f.descriptors.drop(n)
		}
		f.descriptors.release(d)
	}
}
