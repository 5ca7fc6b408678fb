package doctor

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"pnpmount/archive"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/base/textfile"
	"pnpmount/internal/yarn"
	"pnpmount/pnp"
)

// checkFolders checks the packages that are on the disk. It returns the others: by
// zip, the folders that it must hold.
func (p *subject) checkFolders(c check) map[string][]string {
	zipped, seen := map[string][]string{}, map[string]bool{}
	isOptional := p.optionalPackages()
	present := 0
	for _, instance := range p.Instances {
		location := pnp.ResolveVirtual(instance.Location)
		if seen[location] {
			continue
		}
		seen[location] = true
		if at, isZipped := yarn.SplitAtZip(location); isZipped {
			if at.Err == nil || !isOptional(instance) {
				zipped[at.Zip] = append(zipped[at.Zip], at.Inside[1:])
			}
			continue
		}
		switch _, err := os.Stat(location); {
		case err == nil:
			present++
		case !errors.Is(err, fs.ErrNotExist):
			c.add(Problem, "%s cannot be read: %v; check the folder and its permissions", name(instance.Locator), err)
		case instance.DiscardFromLookup:
			c.add(Warning, "the link %s leads to %s, which is missing; make that folder, or remove the dependency", instance.Locator.Name, location)
		case instance.LinkType == pnp.Soft:
			c.add(Problem, "%s is missing from %s; restore that folder, or remove the dependency and run %s", name(instance.Locator), location, p.Command)
		case p.Lock == nil && !p.IsPnpm:
			c.add(Warning, "%s is missing, and only yarn.lock could tell if it is for another platform; run %s", name(instance.Locator), p.Command)
		case !isOptional(instance):
			c.add(Problem, "%s is missing from %s; run %s", name(instance.Locator), location, p.Command)
		}
	}
	c.otherwise("%s present", printable.Count(present, "package folder"))
	return zipped
}

// optionalPackages returns the test for a package that only some platforms install.
func (p *subject) optionalPackages() func(*pnp.Package) bool {
	if p.IsPnpm {
		// Without pnpm's list of what it skipped, every absence is reported.
		record, _ := textfile.Read(filepath.Join(p.Dir(), "node_modules", ".modules.yaml"), 64<<20)
		_, skipped, _ := bytes.Cut(record, []byte("skipped"))
		return func(instance *pnp.Package) bool {
			return bytes.Contains(skipped, []byte(instance.Locator.Devirtualize().String()))
		}
	}
	return func(instance *pnp.Package) bool {
		entry, _ := p.Lock.Entry(instance.Locator.Devirtualize().String())
		return entry.Conditions != ""
	}
}

func (p *subject) checkArchives(c check, zipped map[string][]string, progress func(done, total int)) {
	cache := archive.NewCache(archive.Limits{})
	defer cache.Close()
	zips := slices.Sorted(maps.Keys(zipped))
	faults, skipped := make([]error, len(zips)), make([]int, len(zips))
	var (
		group errgroup.Group
		mu    sync.Mutex
		done  int // guarded by mu
	)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, zip := range zips {
		group.Go(func() error {
			skipped[i], faults[i] = verify(cache, zip, zipped[zip])
			mu.Lock()
			defer mu.Unlock()
			done++
			progress(done, len(zips))
			return nil
		})
	}
	_ = group.Wait() // Every fault is in faults.

	for i, zip := range zips {
		switch err := faults[i]; {
		case errors.Is(err, fs.ErrNotExist):
			c.add(Problem, "%s is missing; run %s", zip, p.Command)
		case err != nil:
			fault := yarn.ZipFault{
				Location: filepath.Join(zip, zipped[zip][0]), Cause: err,
				IsOverLimit: errors.Is(err, archive.ErrLimit), IsDamaged: errors.Is(err, archive.ErrDamaged),
			}
			c.add(Problem, "%v; %s", err, fault.Cure())
		case skipped[i] > 0:
			c.add(Warning, "%s holds %s that no mount shows, for an unsafe name or type; report that to the package's author",
				zip, printable.Count(skipped[i], "file"))
		}
	}
	c.otherwise("%s read, with no checksum wrong", printable.Count(len(zips), "zip"))
}

func verify(cache *archive.Cache, path string, folders []string) (skipped int, err error) {
	zip, err := cache.Open(path)
	if err != nil {
		return 0, err
	}
	defer cache.Forget(path)
	for _, folder := range folders {
		if _, ok, err := zip.Root().Lookup(folder); err == nil && !ok {
			return 0, fmt.Errorf("%s: %w: it holds no %s", path, archive.ErrDamaged, folder)
		}
	}
	return zip.Skipped(), zip.Verify()
}
