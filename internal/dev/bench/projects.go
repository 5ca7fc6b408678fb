//go:build linux

package main

import (
	"archive/zip"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"pnpmount/internal/dev/testenv"
)

// Yarn's linkers, as nodeLinker names them.
const (
	pnpLinker         = "pnp"
	nodeModulesLinker = "node-modules"
	pnpmLinker        = "pnpm"
)

// webapp returns the sample, with its small app, as a linker installs it.
func (b *bench) webapp(linker string) *testenv.Project {
	if b.installs[linker] == nil {
		// Always from the PnP install's cache, so that only the zips are kept between runs.
		project := testenv.Install(b, "webapp", testenv.Options{})
		testenv.CopyTree(b, testenv.Sample(b, "webapp-app"), project.Dir)
		if linker != pnpLinker {
			project.Yarn(b, "config", "set", "nodeLinker", linker)
			project.Yarn(b, "install")
		}
		b.installs[linker] = project
	}
	return b.installs[linker]
}

// timeInstall links a project afresh from its warm cache.
func (b *bench) timeInstall(s *scope, project *testenv.Project) float64 {
	// Moved and deleted afterwards: ext4 is slow to reuse inodes that were just freed.
	testenv.Must(s, os.Rename(project.Path("node_modules"), filepath.Join(testenv.TempDir(s), "old")))
	return b.time(s, project.Dir, "yarn", "install")
}

// webappWithPnpify is an install of its own, so that the others do not carry pnpify's packages.
func (b *bench) webappWithPnpify() *testenv.Project {
	const section = `"devDependencies": {`
	manifest := testenv.ReadFile(b, testenv.Sample(b, "webapp/package.json"))
	manifest = strings.Replace(manifest, section, section+`"@yarnpkg/pnpify": "4.1.7",`, 1)
	return testenv.Install(b, "webapp", testenv.Options{Files: map[string]string{"package.json": manifest}})
}

// largestZip returns the zip with the most entries in a project's cache, and its package's name.
func largestZip(s *scope, project *testenv.Project) (path, name string) {
	paths, err := filepath.Glob(project.Path(".yarn", "cache", "*.zip"))
	testenv.Must(s, err)
	most := 0
	for _, candidate := range paths {
		archive, err := zip.OpenReader(candidate)
		testenv.Must(s, err)
		if len(archive.File) > most {
			most, path = len(archive.File), candidate
			name = packageFolder.FindStringSubmatch(archive.File[most-1].Name)[1]
		}
		testenv.Must(s, archive.Close())
	}
	return path, name
}

var packageFolder = regexp.MustCompile(`^node_modules/((?:@[^/]+/)?[^/]+)`)
