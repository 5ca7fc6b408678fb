package layout

import (
	"strings"
	"sync"
	"sync/atomic"

	"pnpmount/internal/yarn"
	"pnpmount/pnp"
)

// A zipSearch finds the packages' zips on another core while the graph grows, since each takes a
// system call.
type zipSearch struct {
	byPackage map[*pnp.Package]*zipFinding
	isOver    atomic.Bool
}

type zipFinding struct {
	once sync.Once
	// path is "" for a package that is a folder on the disk.
	path, inner string
	size        int64 // -1 if the zip is missing
}

func startZipSearch(packages []*pnp.Package) *zipSearch {
	z := &zipSearch{byPackage: make(map[*pnp.Package]*zipFinding, len(packages))}
	findings := make([]zipFinding, len(packages))
	for i, p := range packages {
		z.byPackage[p] = &findings[i]
	}
	go func() {
		for _, p := range packages {
			if !z.isOver.Load() {
				z.find(p)
			}
		}
	}()
	return z
}

// find does the work itself if the search has not come to the package yet.
func (z *zipSearch) find(p *pnp.Package) *zipFinding {
	f := z.byPackage[p]
	f.once.Do(func() {
		at, isZipped := yarn.SplitAtZip(pnp.ResolveVirtual(p.Location) + "/")
		f.path, f.inner, f.size = at.Zip, strings.Trim(at.Inside, "/"), -1
		if isZipped && at.Err == nil {
			f.size = at.Info.Size()
		}
	})
	return f
}

func (z *zipSearch) stop() { z.isOver.Store(true) }
