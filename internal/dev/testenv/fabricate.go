package testenv

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
)

// Package describes one instance of a project that is written without Yarn. Nothing in it is
// checked, so it can be as hostile as a test needs.
type Package struct {
	Name    string
	Version string // "1.0.0" if empty
	// Workspace is a workspace's folder, from the project's: "." for the root.
	Workspace string
	// Location puts the package in a plain folder, given from the project's, and not in a zip.
	Location string
	// Dependencies maps a name to a version, to "realName@version" for an alias, to
	// "workspace:FOLDER", or to "" for a missing peer.
	Dependencies map[string]string
	Bin          map[string]string
	// Files are by path from the package's folder, and executable if they start with "#!". There is
	// a package.json and an index.js that exports "name@version", unless they are given here.
	Files map[string]string
	// Entries follow the files in the package's zip, just as they are.
	Entries []ZipEntry
	// Deflate compresses the files.
	Deflate bool

	// workspaces are the folders that the root's package.json lists.
	workspaces []string
}

// Fabricate writes a project as Yarn would have installed it: a lone .pnp.data.json, a yarn.lock,
// zips and workspaces. Unless one of the packages is the root workspace, there is one that depends
// on the first package of each name. With no loader, neither Yarn nor the oracle can use it.
func Fabricate(t TB, packages ...Package) *Project {
	t.Helper()
	project := emptyProject(t)
	project.Refabricate(t, packages...)
	return project
}

// Refabricate gives a fabricated project other packages, in the order of an install: zips first,
// and then the manifest, in place. Zips that are no longer used stay.
func (p *Project) Refabricate(t TB, packages ...Package) {
	t.Helper()
	packages = withRoot(packages)
	for _, pkg := range packages {
		if pkg.isRoot() {
			pkg.workspaces = otherWorkspaces(packages)
		}
		p.writePackage(t, pkg)
	}
	p.writeGraph(t, packages)
}

// Zip returns the path of a fabricated package's zip.
func (p *Project) Zip(pkg Package) string { return p.Path(pkg.zip()) }

func emptyProject(t TB) *Project {
	t.Helper()
	base := TempDir(t)
	project := &Project{Dir: filepath.Join(base, "project"), Base: base, yarn: Yarn4}
	Must(t, os.MkdirAll(project.Path(".yarn", "cache"), 0o755))
	return project
}

func withRoot(packages []Package) []Package {
	if slices.ContainsFunc(packages, Package.isRoot) {
		return packages
	}
	root := Package{Name: "root", Workspace: ".", Dependencies: map[string]string{}}
	for _, pkg := range slices.Backward(packages) {
		root.Dependencies[pkg.Name] = strings.TrimPrefix(pkg.reference(), "npm:")
	}
	return append([]Package{root}, packages...)
}

func otherWorkspaces(packages []Package) (folders []string) {
	for _, pkg := range packages {
		if pkg.Workspace != "" && !pkg.isRoot() {
			folders = append(folders, pkg.Workspace)
		}
	}
	return folders
}

func (p *Project) writePackage(t TB, pkg Package) {
	t.Helper()
	files := map[string]string{
		"package.json": pkg.packageJSON(t),
		"index.js":     fmt.Sprintf("module.exports = %q;\n", pkg.Name+"@"+pkg.version()),
	}
	maps.Copy(files, pkg.Files)
	if folder := pkg.folder(); folder != "" {
		for name, content := range files {
			WriteFile(t, p.Path(folder, name), content)
		}
		return
	}
	WriteZip(t, p.Zip(pkg), append(yarnEntries("node_modules/"+pkg.Name, files, pkg.Deflate), pkg.Entries...)...)
}

func (pkg Package) isRoot() bool    { return pkg.Workspace == "." }
func (pkg Package) version() string { return cmp.Or(pkg.Version, "1.0.0") }
func (pkg Package) folder() string  { return cmp.Or(pkg.Workspace, pkg.Location) }

func (pkg Package) reference() string {
	if pkg.Workspace != "" {
		return "workspace:" + pkg.Workspace
	}
	return "npm:" + pkg.version()
}

// zip gives a hostile name a harmless file, since it is the test that writes it.
func (pkg Package) zip() string {
	locator := pkg.Name + "@" + pkg.reference()
	slug := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return '-'
	}, locator)
	return fmt.Sprintf(".yarn/cache/%.80s-%.5x-10c0.zip", slug, sha256.Sum256([]byte(locator)))
}

func (pkg Package) location() string {
	switch folder := path.Clean(pkg.folder()); {
	case pkg.folder() == "":
		return "./" + pkg.zip() + "/node_modules/" + pkg.Name + "/"
	case folder == "." || strings.HasPrefix(folder, "../"):
		return folder + "/"
	default:
		return "./" + folder + "/"
	}
}

func (pkg Package) packageJSON(t TB) string {
	t.Helper()
	ranges := map[string]string{}
	for _, dependency := range pkg.edges() {
		ranges[dependency.name] = dependency.versionRange()
	}
	content, err := json.MarshalIndent(struct {
		Name         string            `json:"name"`
		Version      string            `json:"version"`
		Bin          map[string]string `json:"bin,omitempty"`
		Dependencies map[string]string `json:"dependencies,omitempty"`
		Workspaces   []string          `json:"workspaces,omitempty"`
	}{pkg.Name, pkg.version(), pkg.Bin, ranges, pkg.workspaces}, "", "  ")
	Must(t, err)
	return string(content) + "\n"
}

// edge is a dependency. Its reference is empty if it is a missing peer.
type edge struct{ name, realName, reference string }

func (pkg Package) edges() []edge {
	var edges []edge
	for _, name := range slices.Sorted(maps.Keys(pkg.Dependencies)) {
		realName, reference := name, pkg.Dependencies[name]
		if at := strings.LastIndex(reference, "@"); at > 0 {
			realName, reference = reference[:at], reference[at+1:]
		}
		if reference != "" && !strings.HasPrefix(reference, "workspace:") {
			reference = "npm:" + reference
		}
		edges = append(edges, edge{name, realName, reference})
	}
	return edges
}

func (e edge) versionRange() string {
	if e.realName != e.name {
		return "npm:" + e.realName + "@" + strings.TrimPrefix(e.reference, "npm:")
	}
	return cmp.Or(e.reference, "*")
}
