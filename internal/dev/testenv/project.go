package testenv

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Options vary an install. The zero value installs a sample as it is, with Yarn 4.
type Options struct {
	// Yarn is any version of @yarnpkg/cli-dist.
	Yarn string
	// Settings go in .yarnrc.yml, over the sample's own. A value is one line of YAML.
	Settings map[string]string
	// Folder names the project's folder: "project" if empty.
	Folder string
	// Files are written over the sample, by path from the project's folder.
	Files map[string]string
	// Prepare can change the project in any other way before it is installed.
	Prepare func(dir string)
}

// Project is an installed project that a test has to itself, cache included, and may damage.
type Project struct {
	// Dir is the project's folder.
	Dir string
	// Base is the folder above. It also holds the monorepo's "outside", and "yarn-global" where
	// the project uses a global cache.
	Base string

	yarn string
}

// Install returns a fresh install of a sample: "monorepo", "apps", "webapp" or "tools/NAME". With no
// sample, the project is what the options' Files say.
//
// Yarn runs once for the same sources and options; later calls get a copy of what it made.
func Install(t TB, sample string, options Options) *Project {
	t.Helper()
	folder := cmp.Or(options.Folder, "project")
	base := TempDir(t)
	project := &Project{Dir: filepath.Join(base, folder), Base: base, yarn: cmp.Or(options.Yarn, Yarn4)}
	project.writeSources(t, sample, options)

	installed := cached(t, "installs/"+fingerprint(t, base, project.yarn), func(dir string) {
		CopyTree(t, base, dir)
		install := project.Command(t)
		install.Dir, install.Timeout = filepath.Join(dir, folder), 15*time.Minute
		install.Output(t, "yarn", "install")
	})
	Must(t, os.RemoveAll(base))
	CopyTree(t, installed, base)
	return project
}

// Sample returns the folder that holds a sample's sources.
func Sample(t TB, name string) string {
	t.Helper()
	return Checkout(t, "internal", "dev", "testenv", "testdata", "samples", name)
}

// Path returns the absolute path of a file of the project.
func (p *Project) Path(elem ...string) string {
	return filepath.Join(p.Dir, filepath.Join(elem...))
}

// Command runs programs in the project's folder, with its version of yarn on PATH.
func (p *Project) Command(t TB) Command {
	t.Helper()
	return Command{Dir: p.Dir, Path: []string{YarnDir(t, p.yarn)}}
}

// Yarn runs a Yarn command that must succeed, and returns its output.
func (p *Project) Yarn(t TB, args ...string) string {
	t.Helper()
	return p.Command(t).Output(t, "yarn", args...)
}

// Node runs plain Node in dir. It must succeed, and its output is returned.
func Node(t TB, dir string, args ...string) string {
	t.Helper()
	return Command{Dir: dir}.Output(t, "node", args...)
}

func (p *Project) writeSources(t TB, sample string, options Options) {
	t.Helper()
	switch {
	case sample == "":
		Must(t, os.Mkdir(p.Dir, 0o755))
	case exists(Sample(t, sample+"/repo")):
		// The sample has folders beside the project.
		CopyTree(t, Sample(t, sample), p.Base)
		if repo := filepath.Join(p.Base, "repo"); repo != p.Dir {
			Must(t, os.Rename(repo, p.Dir))
		}
	default:
		CopyTree(t, Sample(t, sample), p.Dir)
	}
	// The samples' lockfiles are Yarn 4's. An empty one still marks the project's root.
	if p.yarnMajor() < 4 || !exists(p.Path("yarn.lock")) {
		WriteFile(t, p.Path("yarn.lock"), "")
	}
	for name, content := range options.Files {
		WriteFile(t, p.Path(name), content)
	}
	if options.Prepare != nil {
		options.Prepare(p.Dir)
	}
	p.writeSettings(t, options.Settings)
}

func (p *Project) writeSettings(t TB, overrides map[string]string) {
	t.Helper()
	registry, err := npmRegistry()
	Must(t, err)
	settings := map[string]string{"npmRegistryServer": strconv.Quote(registry)}
	if exists(p.Path(".yarnrc.yml")) {
		for line := range strings.Lines(ReadFile(t, p.Path(".yarnrc.yml"))) {
			key, value, ok := strings.Cut(line, ": ")
			if !ok || strings.HasPrefix(key, " ") {
				t.Fatalf(".yarnrc.yml must have one setting a line, not %q", line)
			}
			settings[key] = strings.TrimSpace(value)
		}
	}
	maps.Copy(settings, overrides)

	// A global cache lies beside the project, so that the two can be copied together. Otherwise
	// the global folder is only a mirror of downloads, which all projects can share.
	globalFolder := cachePath(t, "yarn-mirror")
	if cmp.Or(settings["enableGlobalCache"], strconv.FormatBool(p.yarnMajor() >= 4)) == "true" {
		globalFolder = "../yarn-global"
	}
	settings["globalFolder"] = cmp.Or(settings["globalFolder"], strconv.Quote(globalFolder))

	var yaml strings.Builder
	for _, key := range slices.Sorted(maps.Keys(settings)) {
		fmt.Fprintf(&yaml, "%s: %s\n", key, settings[key])
	}
	WriteFile(t, p.Path(".yarnrc.yml"), yaml.String())
}

func (p *Project) yarnMajor() int {
	major, _, _ := strings.Cut(p.yarn, ".")
	number, _ := strconv.Atoi(major)
	return number
}

// fingerprint names everything that decides what an install makes.
func fingerprint(t TB, dir, yarn string) string {
	t.Helper()
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, yarn, TakeSnapshot(t, dir))))[:24]
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
