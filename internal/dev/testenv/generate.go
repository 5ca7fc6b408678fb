package testenv

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// Size says how large a project to generate.
type Size struct {
	// Instances counts the zipped packages.
	Instances int
	// Files is about how many they hold in all. Each has at least two.
	Files int
	// Workspaces counts those beside the root.
	Workspaces int
	// ManifestOnly writes the manifest, the lockfile and the workspaces, but no zip.
	ManifestOnly bool
	// Seed chooses the graph.
	Seed uint64
}

// Generate fabricates a project of any size, the same for the same Size.
func Generate(t TB, size Size) *Project {
	t.Helper()
	project, packages := emptyProject(t), Graph(size)
	for _, pkg := range packages {
		if pkg.Workspace == "" {
			if size.ManifestOnly {
				continue
			}
			// Made one package at a time, so that the project need not fit in memory.
			pkg.Files = generateFiles(pkg, size.Files/size.Instances-2)
		}
		project.writePackage(t, pkg)
	}
	project.writeGraph(t, packages)
	return project
}

// Graph returns the packages of a generated project, the root first, without their files.
//
// Its shape is that of real ones: a few packages are needed by very many, one name in ten has two
// versions, some are scoped or have a binary, there are cycles, and every instance is needed.
func Graph(size Size) []Package {
	random := rand.New(rand.NewPCG(size.Seed, 0))
	packages := []Package{{Name: "root", Workspace: ".", Dependencies: map[string]string{}}}
	for i := range size.Workspaces {
		workspace := Package{Name: fmt.Sprintf("@app/w%d", i), Workspace: fmt.Sprintf("packages/w%d", i), Dependencies: map[string]string{}}
		if i > 0 {
			workspace.need(packages[1+random.IntN(i)])
		}
		packages = append(packages, workspace)
	}
	workspaces := len(packages)
	for i := range size.Instances {
		pkg := generateInstance(i)
		// The first few belong to the root, and each of the others to some package before it.
		for needed := i < 30 && packages[0].need(pkg); !needed; {
			needed = packages[random.IntN(len(packages))].need(pkg)
		}
		packages = append(packages, pkg)
	}
	instances := packages[workspaces:]
	for _, pkg := range packages {
		for range min(random.IntN(5), len(instances)) {
			skewed := random.Float64() * random.Float64() * random.Float64()
			pkg.need(instances[int((1-skewed)*float64(len(instances)-1))])
		}
	}
	return packages
}

func generateInstance(i int) Package {
	pkg := Package{Version: "1.0.0", Dependencies: map[string]string{}}
	if i%11 == 10 {
		i, pkg.Version = i-5, "2.0.0"
	}
	pkg.Name = fmt.Sprintf("p%d", i)
	if i%4 == 3 {
		pkg.Name = fmt.Sprintf("@scope%d/p%d", i/400, i)
	}
	if i%20 == 0 {
		pkg.Bin = map[string]string{fmt.Sprintf("tool%d", i): "index.js"}
	}
	return pkg
}

// need adds a dependency, unless its name is taken.
func (pkg Package) need(dependency Package) bool {
	if _, taken := pkg.Dependencies[dependency.Name]; taken || dependency.Name == pkg.Name {
		return false
	}
	pkg.Dependencies[dependency.Name] = strings.TrimPrefix(dependency.reference(), "npm:")
	return true
}

func generateFiles(pkg Package, count int) map[string]string {
	files := map[string]string{}
	for i := range count {
		name := fmt.Sprintf("lib/d%d/f%d.js", i/16, i)
		files[name] = strings.Repeat(fmt.Sprintf("// %s@%s/%s\n", pkg.Name, pkg.Version, name), 1+i%48)
	}
	return files
}
