package kept

import (
	"context"
	"os"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/nofollow"
)

// A difference is how a unit's files differ from its listing.
type difference struct {
	// top is the unit's folder. It is the zero value if that is gone.
	top fileattr.Attr
	// isRemoved is set if that is news.
	isRemoved bool
	// touched holds what is new or may have changed, each folder before its entries.
	touched []finding
	missing []*record
	// lastChange is when a folder last gained or lost an entry.
	lastChange time.Time
	ended      time.Time
}

type finding struct {
	fileattr.Attr
	path string
}

func (d *difference) isEmpty() bool {
	return !d.isRemoved && len(d.touched) == 0 && len(d.missing) == 0
}

// A comparison reads the attributes of a unit's entries, and no data.
type comparison struct {
	difference
	ctx       context.Context
	listing   *listing
	isModules bool
	seen      map[*record]bool
}

func compare(ctx context.Context, u unit, l *listing) (difference, error) {
	c := comparison{ctx: ctx, listing: l, isModules: u.path == "", seen: make(map[*record]bool, len(l.byPath))}
	var err error
	if c.top, err = lstat(u.real("")); !c.top.IsDir() {
		if nofollow.IsAbsent(err) {
			err = nil
		}
		c.isRemoved = !l.IsRemoved
		return c.difference, err
	}
	c.lastChange = c.top.Mtime
	if err := c.walk(u.real(""), ""); err != nil {
		return c.difference, err
	}
	c.ended = time.Now()
	for _, r := range l.Records {
		if !c.seen[r] && r.Role != home && (r.Condition == intact || r.Condition == stray) {
			c.missing = append(c.missing, r)
		}
	}
	return c.difference, nil
}

func (c *comparison) walk(real, rel string) error {
	folders, err := c.read(real, rel)
	for _, name := range folders {
		if err == nil {
			err = c.walk(real+"/"+name, paths.Join(rel, name))
		}
	}
	return err
}

// read returns the names of the folders to go into.
func (c *comparison) read(real, rel string) (folders []string, err error) {
	dir, err := openFolder(real)
	if nofollow.IsAbsent(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer dir.Close()
	names, err := dir.Readdirnames(-1)
	if err != nil && !nofollow.IsAbsent(err) {
		return nil, err
	}
	fd := int(dir.Fd())
	for _, name := range names {
		if err := c.ctx.Err(); err != nil {
			return nil, err
		}
		path := paths.Join(rel, name)
		r := c.listing.byPath[path]
		if c.isModules && isMarker(path) || r != nil && (r.Role == home || r.Condition == pending) {
			continue
		}
		var st unix.Stat_t
		if err := unix.Fstatat(fd, name, &st, unix.AT_SYMLINK_NOFOLLOW); nofollow.IsAbsent(err) {
			continue
		} else if err != nil {
			return nil, &os.PathError{Op: "stat", Path: real + "/" + name, Err: err}
		}
		now := fileattr.FromStat("", &st)
		if !isCopied(&now) {
			continue
		}
		c.seen[r] = true
		if r == nil || r.Condition == gone || !r.matches(&now) {
			c.touched = append(c.touched, finding{now, path})
		}
		if now.IsDir() {
			folders = append(folders, name)
			if now.Ctime.After(c.lastChange) {
				c.lastChange = now.Ctime
			}
		}
	}
	return folders, nil
}

// openFolder gives the owner back the rights that a program has taken from a folder.
func openFolder(real string) (*os.File, error) {
	if now, err := lstat(real); err == nil && now.IsDir() && now.Mode&0o700 != 0o700 {
		_ = nofollow.Chmod(real, now.Mode&0o777|0o700)
	}
	return nofollow.Open(real, unix.O_RDONLY|unix.O_DIRECTORY, 0)
}

// A Survey finds the units that differ from their listings. It is the slow part of gathering, and may
// run while the [Tree] is in other use.
type Survey struct {
	sites []site

	mu       sync.Mutex // guards the rest while it runs
	suspects []unit
	// lastChange is the latest of the suspects'.
	lastChange time.Time
}

// NewSurvey is for the folders where they are now.
func (t *Tree) NewSurvey() *Survey {
	s := &Survey{}
	for _, name := range t.names() {
		s.sites = append(s.sites, t.site(name))
	}
	return s
}

// Run fails only if ctx ends. With isUrgent it takes every processor.
func (s *Survey) Run(ctx context.Context, isUrgent bool) error {
	workers := 1
	if isUrgent {
		workers = runtime.GOMAXPROCS(0)
	}
	var units []unit
	for _, site := range s.sites {
		units = append(units, unit{site: site})
	}
	spread(workers, units, func(u unit) (inner []unit) {
		if ctx.Err() != nil {
			return nil
		}
		l := u.readListing()
		if l == nil {
			return nil
		}
		if d, err := compare(ctx, u, l); err != nil || !d.isEmpty() {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.suspects = append(s.suspects, u)
			if d.lastChange.After(s.lastChange) {
				s.lastChange = d.lastChange
			}
		}
		for _, home := range l.homes() {
			inner = append(inner, u.inner(home))
		}
		return inner
	})
	return ctx.Err()
}

// spread does jobs side by side, and then those that each returns.
func spread[Job any](workers int, jobs []Job, do func(Job) []Job) {
	var (
		mu    sync.Mutex
		wake  = sync.NewCond(&mu)
		busy  int
		group sync.WaitGroup
	)
	jobs = slices.Clone(jobs)
	for range workers {
		group.Go(func() {
			mu.Lock()
			defer mu.Unlock()
			for len(jobs) > 0 || busy > 0 {
				if len(jobs) == 0 {
					wake.Wait()
					continue
				}
				job := jobs[0]
				jobs = jobs[1:]
				busy++
				mu.Unlock()
				more := do(job)
				mu.Lock()
				jobs = append(jobs, more...)
				busy--
				wake.Broadcast()
			}
		})
	}
	group.Wait()
}
