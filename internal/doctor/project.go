package doctor

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/project"
	"pnpmount/internal/project/freshness"
	"pnpmount/internal/yarn"
	"pnpmount/internal/yarn/yarnlock"
	"pnpmount/pnp"
)

// A subject is what the checks of one project share.
type subject struct{ freshness.Install }

// CheckProject checks the project that holds path. progress is told of each archive
// that has been read, by one goroutine at a time.
func (r *Report) CheckProject(path string, progress func(done, total int)) {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		r.check("manifest").add(Problem, "%v; name a folder of a Yarn project", err)
		return
	}
	m, err := project.Open(path)
	if err != nil {
		r.check("manifest").add(Problem, "%v", err)
		return
	}
	r.Project = m.Dir()
	p := &subject{freshness.Read(m)}
	p.checkManifest(r.check("manifest"))
	p.checkFreshness(r.check("freshness"))
	zipped := p.checkFolders(r.check("folders"))
	p.checkArchives(r.check("archives"), zipped, progress)
	p.checkTree(r)
	p.checkWrites(r.check("writes"))
}

// CheckProjectIfAny is [Report.CheckProject] for a folder that nobody named, and which
// may well be in no JavaScript project.
func (r *Report) CheckProjectIfAny(dir string, progress func(done, total int)) {
	if place, err := project.InView(dir); place != nil || err != nil {
		r.CheckProject(dir, progress)
		return
	}
	_, err := pnp.Find(dir)
	for above := dir; errors.Is(err, pnp.ErrNoManifest); above = filepath.Dir(above) {
		if _, err := os.Stat(filepath.Join(above, "package.json")); err == nil {
			break
		}
		if above == filepath.Dir(above) {
			r.check("manifest").add(Warning, "%s is in no project, so only the machine was checked; name a project to check that too", dir)
			return
		}
	}
	r.CheckProject(dir, progress)
}

func (p *subject) checkManifest(c check) {
	for _, instance := range p.Instances {
		for _, d := range instance.Dependencies {
			if d.Target != (pnp.Locator{}) && p.Package(d.Target) == nil {
				c.add(Problem, "%s depends on %s, which has no entry; run %s to write it again", name(instance.Locator), name(d.Target), p.Command)
			}
		}
	}
	resolver := pnp.NewResolver(p.Manifest, pnp.Options{})
	defer resolver.Close()
	// The ignore pattern is compiled only when a request needs it.
	if _, err := resolver.ResolveToUnqualified(".", p.Dir()+"/package.json"); errors.Is(err, pnp.ErrDamagedManifest) {
		c.add(Problem, "%v", err)
	}
	c.otherwise("%s lists %s, with those for other platforms, in %s", p.Files()[0], printable.Count(len(p.Instances), "package"), printable.Count(len(p.Workspaces()), "workspace"))
}

func (p *subject) checkFreshness(c check) {
	if errors.Is(p.LockError, fs.ErrNotExist) {
		c.add(Warning, "there is no yarn.lock to compare the install with; run `yarn install` to write one")
	} else if p.LockError != nil {
		c.add(Problem, "%v", p.LockError)
	}
	if linker, settings := yarn.ConfiguredLinker(p.Dir()); linker.FillsModules() && !p.IsPnpm {
		c.add(Warning, "%s sets nodeLinker to %q, so the next install ends Plug'n'Play here; to stay, run `yarn config set nodeLinker pnp`", settings, linker)
	}
	for _, difference := range p.Compare() {
		if difference.Kind == freshness.Partial {
			c.add(Warning, "%s", difference.Message)
		} else {
			c.add(Problem, "%s", difference.Message)
		}
	}
	if p.Lock == nil || p.Lock.IsPartial() {
		c.otherwise("the install has every dependency that the package.json files name")
	}
	c.otherwise("the install agrees with the package.json files and yarn.lock")
}

func name(l pnp.Locator) string { return yarnlock.Abridge(l.Devirtualize().String()) }
