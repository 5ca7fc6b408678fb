package callers

import (
	"cmp"
	"path/filepath"
	"slices"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/procs"
	"pnpmount/internal/yarn"
)

// facts are what /proc and the project's settings tell of a process.
type facts struct {
	yarn.Program
	isNode bool
	// linker is what Yarn would use in this process, and environLinker the part that its
	// environment has in that.
	linker, environLinker yarn.Linker
	worksInProject        bool
}

func learn(p procs.Process, project string) facts {
	f := facts{
		isNode:         yarn.IsNode(p.Executable()),
		environLinker:  yarn.LinkerIn(p.Environ()),
		worksInProject: paths.Holds(project, p.Dir()),
	}
	f.Program = yarn.Recognise(p.Args(),
		func(script string) yarn.Script { return inspect(script, p.Dir()) },
		func() yarn.Version { return yarn.PinnedVersion(project) })
	if f.isNode || f.Manager == yarn.Yarn {
		configured, _ := yarn.ConfiguredLinker(project)
		f.linker = cmp.Or(f.environLinker, configured)
	}
	return f
}

// inspect leaves a script alone that lies in a mount, since this process may be its server.
func inspect(script, dir string) yarn.Script {
	if !filepath.IsAbs(script) {
		script = filepath.Join(dir, script)
	}
	path, err := mounts.Resolve(script)
	table, _ := mounts.List()
	if err != nil || slices.ContainsFunc(table, func(m mounts.Mount) bool { return paths.Holds(m.Path, path) }) {
		return yarn.Script{}
	}
	return yarn.Script{Path: path, Version: yarn.ReleaseVersion(path)}
}

func (f facts) isYarnInstall() bool { return f.Manager == yarn.Yarn && f.Installs }

// announcesFilling reports whether the process is known to be about to fill node_modules.
func (f facts) announcesFilling() bool {
	if f.Manager == yarn.OtherManager {
		return f.Installs && f.worksInProject
	}
	return f.isYarnInstall() && (f.linker.FillsModules() || f.Version.IsClassic())
}
