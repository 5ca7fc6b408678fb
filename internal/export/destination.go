package export

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/flock"
	"pnpmount/internal/sys/nofollow"
)

// ErrDestination reports a destination that is refused.
var ErrDestination = errors.New("cannot export there")

const partialSuffix = ".pnpmount-partial"

// A Destination is a place that an export may go to.
type Destination struct {
	path string
	// partial is beside the destination, or inside it if that is a folder already: it may be a
	// volume, or someone's working directory.
	partial string
}

// NewDestination checks an absolute path without symlinks.
func NewDestination(path, project string) (*Destination, error) {
	d := &Destination{path: path, partial: filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+partialSuffix)}
	if paths.Holds(path, project) {
		return nil, fmt.Errorf("%w: %s is, or holds, the project itself; name a new folder or a .tar", ErrDestination, path)
	}
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && isOtherArchive(path):
		return nil, fmt.Errorf("%w: %s names a kind of archive that pnpmount does not write; name a .tar, .tar.gz or .tar.zst, or make the folder first if one is meant",
			ErrDestination, path)
	case errors.Is(err, fs.ErrNotExist):
		return d, nil
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrDestination, err)
	case isTar(path) && info.Mode().IsRegular() && info.Size() == 0:
		return d, nil
	case isTar(path) || !info.IsDir():
		return nil, fmt.Errorf("%w: %s exists; remove it, or choose another name", ErrDestination, path)
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDestination, err)
	}
	for _, e := range entries {
		if e.Name() != partialSuffix {
			return nil, fmt.Errorf("%w: %s is not empty (it holds %s); empty it, or name a new folder", ErrDestination, path, e.Name())
		}
	}
	d.partial = filepath.Join(path, partialSuffix)
	return d, nil
}

// Paths returns what the export writes to, which its own tree must not show.
func (d *Destination) Paths() []string { return []string{d.path, d.partial} }

// A partial is an export under way. Its file is locked, which tells it from a killed export's.
type partial struct {
	destination *Destination
	path        string
	file        *os.File
	finished    bool
}

func (d *Destination) begin() (*partial, error) {
	if err := d.clearAbandoned(); err != nil {
		return nil, err
	}
	p := &partial{destination: d, path: d.partial}
	err := os.MkdirAll(filepath.Dir(p.path), 0o777)
	if err == nil && isTar(d.path) {
		p.file, err = nofollow.Open(p.path, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, 0o666)
	} else if err == nil {
		if err = nofollow.Mkdir(p.path, 0o777); err == nil {
			p.file, err = nofollow.Open(p.path, unix.O_RDONLY, 0)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w; choose a place that you can write to", ErrDestination, err)
	}
	_ = flock.Try(p.file, flock.Exclusive)
	return p, nil
}

func (d *Destination) clearAbandoned() error {
	old, err := nofollow.Open(d.partial, unix.O_RDONLY, 0)
	if err != nil {
		return nil // There is none, or making the new one will tell what is wrong.
	}
	defer old.Close()
	if errors.Is(flock.Try(old, flock.Exclusive), flock.ErrHeld) {
		return fmt.Errorf("%w: another export is writing %s; wait for it", ErrDestination, d.path)
	}
	return nofollow.RemoveAll(d.partial)
}

func (p *partial) sink(progress *Progress) sink {
	if compress := compressorFor(p.destination.path); compress != nil {
		return compressedSink{p.file, compress, progress}
	}
	return folderSink{p.path, progress}
}

func (p *partial) finish() error {
	destination := p.destination.path
	if filepath.Dir(p.path) != destination {
		if isTar(destination) {
			if err := p.file.Sync(); err != nil {
				return err
			}
		}
		err := nofollow.Rename(p.path, destination)
		p.finished = err == nil
		return err
	}
	names, err := nofollow.List(p.path)
	for i := 0; i < len(names) && err == nil; i++ {
		err = nofollow.Rename(filepath.Join(p.path, names[i]), filepath.Join(destination, names[i]))
	}
	if err != nil {
		// The partial folder stays, as the sign that this is not whole.
		p.finished = true
		return err
	}
	return nofollow.Rmdir(p.path)
}

func (p *partial) close() {
	if !p.finished {
		_ = nofollow.RemoveAll(p.path)
	}
	_ = p.file.Close()
}
