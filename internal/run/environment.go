package run

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/project"
	"pnpmount/internal/yarn"
)

// environment returns what the command gets, from the caller's variables and working directory.
func (job Job) environment() []string {
	here, _ := os.Getwd()
	if physical, err := filepath.EvalSymlinks(here); err == nil {
		here = physical
	}
	var bins []string
	for _, folder := range project.ModulesFolders(job.Manifest) {
		workspace := filepath.Dir(folder)
		isNear := workspace == job.Project || paths.Holds(workspace, cmp.Or(job.Layout.Workspace, here))
		if isNear {
			bins = append(bins, filepath.Join(folder, ".bin"))
		}
	}
	slices.SortFunc(bins, func(a, b string) int { return len(b) - len(a) })
	return yarn.WithoutPnP(os.Environ(), bins)
}
