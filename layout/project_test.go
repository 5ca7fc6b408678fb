package layout_test

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/archive"
	"pnpmount/internal/dev/testenv"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// A spec is one entry of a manifest that a test writes. Each package has a file "id" that holds
// its locator without the virtual part.
type spec struct {
	pnp.Locator
	folder    string // from the project; "" for a zip
	workspace bool
	link      bool
	deps      map[string]*spec // nil for a missing peer
	peers     []string
	files     map[string]string
}

func zipped(name, version string) *spec {
	return &spec{Locator: pnp.Locator{Name: name, Reference: "npm:" + version}, deps: map[string]*spec{}, files: map[string]string{}}
}

func workspace(name, folder string) *spec {
	s := zipped(name, "")
	s.Reference, s.folder, s.workspace = "workspace:"+folder, folder, true
	return s
}

func (s *spec) needs(deps ...*spec) *spec {
	for _, d := range deps {
		s.deps[d.Name] = d
	}
	return s
}

func (s *spec) virtual(hash int) *spec {
	v := *s
	v.Reference, v.deps = fmt.Sprintf("virtual:%08x#%s", hash, s.Reference), maps.Clone(s.deps)
	return &v
}

func (s *spec) id() string { return s.Devirtualize().String() }

func (s *spec) zip() string {
	return ".yarn/cache/" + strings.NewReplacer("/", "-", ":", "-").Replace(s.id()) + ".zip"
}

func (s *spec) location() string {
	location := s.folder
	if location == "" {
		location = s.zip() + "/node_modules/" + s.Name
	}
	if s.IsVirtual() {
		up := 1 + strings.Count(location, "../")
		location = fmt.Sprintf(".yarn/__virtual__/x-virtual-%s/%d/%s", s.Reference[8:16], up, strings.ReplaceAll(location, "../", ""))
	}
	return "./" + location + "/"
}

// A project is a manifest's content. Its first package is the root workspace.
type project struct {
	packages []*spec
	// fallback is "none", "dependencies-only" or "all".
	fallback string
	pool     map[string]*spec
}

func text(value string) string {
	encoded, _ := json.Marshal(value)
	return string(encoded)
}

func dependencyList(deps map[string]*spec) string {
	var items []string
	for _, name := range slices.Sorted(maps.Keys(deps)) {
		target := "null"
		if d := deps[name]; d != nil {
			target = "[" + text(d.Name) + "," + text(d.Reference) + "]"
		}
		items = append(items, "["+text(name)+","+target+"]")
	}
	return "[" + strings.Join(items, ",") + "]"
}

func (s *spec) information() string {
	linkType := "HARD"
	if s.folder != "" && !strings.Contains(s.folder, "unplugged") {
		linkType = "SOFT"
	}
	peers, _ := json.Marshal(append([]string{}, s.peers...))
	return fmt.Sprintf(`{"packageLocation":%s,"linkType":%q,"discardFromLookup":%t,"packagePeers":%s,"packageDependencies":%s}`,
		text(s.location()), linkType, s.link, peers, dependencyList(s.deps))
}

func (p *project) write(t testenv.TB, dir string) *pnp.Manifest {
	registry := []string{"[null,[[null," + p.packages[0].information() + "]]]"}
	var roots, excluded []string
	for _, s := range p.packages {
		registry = append(registry, fmt.Sprintf("[%s,[[%s,%s]]]", text(s.Name), text(s.Reference), s.information()))
		if s.workspace && !s.IsVirtual() {
			roots = append(roots, fmt.Sprintf(`{"name":%s,"reference":%s}`, text(s.Name), text(s.Reference)))
		}
		if s.workspace && p.fallback != "all" {
			excluded = append(excluded, fmt.Sprintf("[%s,[%s]]", text(s.Name), text(s.Reference)))
		}
		s.writeFiles(t, dir)
	}
	testenv.WriteFile(t, dir+"/.pnp.data.json", fmt.Sprintf(
		`{"dependencyTreeRoots":[%s],"enableTopLevelFallback":%t,"fallbackExclusionList":[%s],"fallbackPool":%s,"packageRegistryData":[%s]}`,
		strings.Join(roots, ","), p.fallback != "none", strings.Join(excluded, ","), dependencyList(p.pool), strings.Join(registry, ",")))
	manifest, err := pnp.Open(dir)
	testenv.Must(t, err)
	return manifest
}

func (s *spec) writeFiles(t testenv.TB, dir string) {
	files := maps.Clone(s.files)
	files["id"] = s.id()
	var data bytes.Buffer
	w := zip.NewWriter(&data)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if s.folder != "" {
			testenv.WriteFile(t, filepath.Join(dir, s.folder, name), files[name])
			continue
		}
		entry, err := w.CreateHeader(&zip.FileHeader{Name: path.Join("node_modules", s.Name, name)})
		testenv.Must(t, err)
		_, err = entry.Write([]byte(files[name]))
		testenv.Must(t, err)
	}
	testenv.Must(t, w.Close())
	if s.folder == "" {
		testenv.WriteFile(t, filepath.Join(dir, s.zip()), data.String())
	}
}

// A view reads a tree as programs read a mount of it.
type view struct {
	t    testenv.TB
	tree *layout.Tree
}

func plan(t testenv.TB, manifest *pnp.Manifest, options layout.Options) view {
	zips := archive.NewCache(archive.Limits{})
	t.Cleanup(zips.Close)
	tree, err := layout.New(manifest, zips, options)
	testenv.Must(t, err)
	return view{t, tree}
}

// resolve follows links, and returns the real path with its node.
func (v view) resolve(file string) (string, layout.Node, bool) {
	done, n := ".", v.tree.Root()
	for rest := path.Clean(file); rest != "." && rest != ""; {
		name, after, _ := strings.Cut(rest, "/")
		var err error
		if n, err = n.Lookup(name); err != nil {
			return "", n, false
		}
		attr, err := n.Attr()
		if err != nil {
			return "", n, false
		}
		if attr.IsSymlink() {
			target, err := n.Readlink()
			testenv.Must(v.t, err)
			if path.IsAbs(target) {
				return "", n, false
			}
			return v.resolve(path.Join(done, target, after))
		}
		done, rest = path.Join(done, name), after
	}
	return done, n, true
}

func (v view) read(file string) string {
	_, n, ok := v.resolve(file)
	if !ok {
		return ""
	}
	if n.Content() == nil {
		data, _ := os.ReadFile(n.DiskPath())
		return string(data)
	}
	var data strings.Builder
	_, err := n.Content().WriteTo(&data)
	testenv.Must(v.t, err)
	return data.String()
}

// require is Node's lookup of a package from a folder.
func (v view) require(from, name string) (string, bool) {
	for ; ; from = path.Dir(from) {
		if home, _, ok := v.resolve(path.Join(from, "node_modules", name)); ok && path.Base(from) != "node_modules" {
			return home, true
		}
		if from == "." {
			return "", false
		}
	}
}

// entries maps every path to its link's target, or to its mode and date.
func (v view) entries() map[string]string {
	found := map[string]string{}
	var walk func(dir string, n layout.Node)
	walk = func(dir string, n layout.Node) {
		names, err := n.List()
		testenv.Must(v.t, err)
		for _, name := range names {
			child, err := n.Lookup(name)
			testenv.Must(v.t, err)
			attr, err := child.Attr()
			testenv.Must(v.t, err)
			file := path.Join(dir, name)
			found[file] = fmt.Sprintf("%o %v", attr.Mode, attr.Mtime)
			if attr.IsSymlink() {
				target, _ := child.Readlink()
				found[file] = "-> " + target
			} else if attr.IsDir() {
				walk(file, child)
			}
		}
	}
	walk(".", v.tree.Root())
	return found
}
