package run

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/project"
	"pnpmount/internal/yarn"
)

// prepare returns the job as its server is to get it, and the command's environment.
func (job Job) prepare(warn func(string)) (Job, []string) {
	bins, err := fitForPath(job.binFolders(cmp.Or(job.BinsOf, workingDir())))
	if err != nil {
		warn("the project's path has a colon, so its binaries cannot be put on PATH: " + err.Error())
	}
	environ := yarn.WithoutPnP(os.Environ(), bins)
	if job.IsForYarn {
		environ = yarn.ForScript(os.Environ(), bins)
	}
	if job.KeepPnP {
		return job, environ
	}
	k, err := job.makeKit()
	if err != nil {
		warn("Yarn's scripts and esbuild will use Plug'n'Play: " + err.Error())
		return job, environ
	}
	if !job.Shared {
		job.Layout.EsbuildStarter = k.starter
	}
	return job, k.plugin.AddTo(environ, k.folder)
}

func workingDir() string {
	here, _ := os.Getwd()
	if physical, err := filepath.EvalSymlinks(here); err == nil {
		return physical
	}
	return here
}

// binFolders returns those of a folder's workspace and of the workspaces above it, the closest first.
func (job Job) binFolders(dir string) (bins []string) {
	for _, folder := range project.ModulesFolders(job.Manifest) {
		workspace := filepath.Dir(folder)
		isNear := workspace == job.Project || paths.Holds(workspace, cmp.Or(job.Layout.Workspace, dir))
		if isNear {
			bins = append(bins, filepath.Join(folder, ".bin"))
		}
	}
	slices.SortFunc(bins, func(a, b string) int { return len(b) - len(a) })
	return bins
}

// fitForPath replaces each folder that has a colon, which PATH cannot hold, with a link to it.
func fitForPath(folders []string) (fit []string, failure error) {
	for _, folder := range folders {
		if strings.Contains(folder, ":") {
			var err error
			if folder, err = linkTo(folder); err != nil {
				failure = err
				continue
			}
		}
		fit = append(fit, folder)
	}
	return fit, failure
}

func linkTo(folder string) (string, error) {
	links, err := listableFolder("links")
	if err != nil {
		return "", err
	}
	link := filepath.Join(links, digest(folder))
	if err := os.Symlink(folder, link); err != nil && !errors.Is(err, fs.ErrExist) {
		return "", err
	}
	return link, nil
}
