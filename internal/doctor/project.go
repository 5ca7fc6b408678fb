package doctor

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/project"
	"pnpmount/internal/yarn"
	"pnpmount/internal/yarn/yarnlock"
	"pnpmount/pnp"
)

// A subject is what the checks of one project share.
type subject struct {
	*pnp.Manifest
	lock *yarnlock.Lockfile // nil if there is none to read
	// instances leaves out the templates of virtual ones, which are never read.
	instances []*pnp.Package
	pnpm      bool
	install   string // the command, quoted for a message
}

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
	p := &subject{Manifest: m, install: "`yarn install`"}
	for instance := range m.Walk() {
		p.instances = append(p.instances, instance)
	}
	var lockErr error
	p.lock, lockErr = yarnlock.Read(m.Dir())
	if _, err := os.Stat(filepath.Join(m.Dir(), "pnpm-lock.yaml")); err == nil && (p.lock == nil || len(p.lock.Entries()) == 0) {
		p.pnpm, p.install, p.lock, lockErr = true, "`pnpm install`", nil, nil
	}

	p.checkManifest(r.check("manifest"))
	fresh := r.check("freshness")
	if errors.Is(lockErr, fs.ErrNotExist) {
		fresh.add(Warning, "there is no yarn.lock to compare the install with; run `yarn install` to write one")
	} else if lockErr != nil {
		fresh.add(Problem, "%v", lockErr)
	}
	if linker, settings := yarn.ConfiguredLinker(m.Dir()); linker.FillsModules() && !p.pnpm {
		fresh.add(Warning, "%s sets nodeLinker to %q, so the next install ends Plug'n'Play here; to stay, run `yarn config set nodeLinker pnp`", settings, linker)
	}
	p.checkFreshness(fresh)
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
	for _, instance := range p.instances {
		for _, d := range instance.Dependencies {
			if d.Target != (pnp.Locator{}) && p.Package(d.Target) == nil {
				c.add(Problem, "%s depends on %s, which has no entry; run %s to write it again", name(instance.Locator), name(d.Target), p.install)
			}
		}
	}
	resolver := pnp.NewResolver(p.Manifest, pnp.Options{})
	defer resolver.Close()
	// The ignore pattern is compiled only when a request needs it.
	if _, err := resolver.ResolveToUnqualified(".", p.Dir()+"/package.json"); errors.Is(err, pnp.ErrDamagedManifest) {
		c.add(Problem, "%v", err)
	}
	c.otherwise("%s lists %s, with those for other platforms, in %s", p.Files()[0], printable.Count(len(p.instances), "package"), printable.Count(len(p.Workspaces()), "workspace"))
}

func name(l pnp.Locator) string { return yarnlock.Abridge(l.Devirtualize().String()) }
