package doctor

import (
	"slices"

	"pnpmount/internal/overlay/state"
	"pnpmount/internal/project"
	"pnpmount/internal/project/inplace"
)

// checkDisk tells, where mounting has failed, whether the disk can stand in.
func (r *Report) checkDisk(c check) {
	if !slices.ContainsFunc(r.Findings, func(f Finding) bool { return f.Check == "fuse" && f.Status == Problem }) {
		return
	}
	defer c.otherwise("`pnpmount run` and mounts in place work without FUSE, with real files; only views and --read-only need it")
	if r.Project == "" {
		return
	}
	// Other checks tell what is wrong with these two.
	manifest, err := project.OpenAt(r.Project)
	if err != nil {
		return
	}
	store, err := state.Open(r.Project, true)
	if err != nil {
		return
	}
	for _, folder := range project.ModulesFolders(manifest) {
		if err := inplace.CheckMovable(store.Dir(), folder); err != nil {
			c.add(Problem, "%s", oneLine(err))
			return
		}
	}
}
