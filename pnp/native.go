package pnp

import (
	"fmt"
	"path/filepath"
	"strings"

	"pnpmount/internal/base/paths"
)

// nodeConditions are those of require in Node itself. Yarn's runtime hands it none
// of the caller's options.
var nodeConditions = []string{"node", "require", "node-addons", "module-sync"}

// native resolves as Node's require does, for an issuer that the manifest does not
// control.
func (r *Resolver) native(request, issuer string) (Resolution, error) {
	s := nodeSearch{search{Resolver: r}}
	var file string
	if isPathRequest(request) {
		file = s.module(pathFrom(issuer, request), request)
	} else {
		file = s.bare(request, issuer)
	}
	if s.err != nil {
		return Resolution{}, s.err
	}
	if file == "" {
		e := failure(CodeModuleNotFound, fmt.Sprintf("Node finds no %q from %s, which %s", request, issuer, r.whyNative(issuer)))
		e.Candidates = s.candidates
		return Resolution{}, e
	}
	file = s.realPath(file)
	return Resolution{Path: file, Native: true}, s.err
}

func (r *Resolver) whyNative(issuer string) string {
	if _, inside := paths.Below(r.manifest.dir, issuer); inside {
		return "pnpIgnorePatterns exempts from Plug'n'Play; install its own dependencies, or change that setting in .yarnrc.yml"
	}
	return fmt.Sprintf("is outside the project in %s; import it from one of the project's files", r.manifest.dir)
}

type nodeSearch struct{ search }

func (s *nodeSearch) bare(request, issuer string) string {
	name, _ := splitRequest(request)
	subpath := "." + request[len(name):]
	own, err := s.scope(issuer)
	if s.err = err; own != nil && own.exports != nil && own.name == name {
		return s.exported(own, subpath)
	}
	for dir := range paths.Ancestors(filepath.Clean(issuer)) {
		modules := filepath.Join(dir, "node_modules")
		if filepath.Base(dir) == "node_modules" || s.try(modules) == nil {
			continue
		}
		c, err := s.config(filepath.Join(modules, name))
		if s.err = err; c != nil && c.exports != nil {
			return s.exported(c, subpath)
		}
		if file := s.module(join(modules, request), request); file != "" || s.err != nil {
			return file
		}
	}
	return ""
}

func (s *nodeSearch) exported(c *config, subpath string) string {
	path, err := c.export(subpath, nodeConditions)
	if s.err = err; !s.isFile(path) {
		return ""
	}
	return path
}

// module tries path as a file, unless the request names a folder, then as a folder.
func (s *nodeSearch) module(path, request string) string {
	last := request[strings.LastIndexByte(request, '/')+1:]
	path = filepath.Clean(path)
	if last != "" && last != "." && last != ".." {
		if file := s.file(path); file != "" {
			return file
		}
	}
	if s.err != nil {
		return ""
	}
	c, err := s.config(path)
	if s.err = err; c != nil && c.main != "" {
		if file := s.file(c.main); file != "" {
			return file
		}
		if file := s.withExtension(filepath.Join(c.main, "index")); file != "" {
			return file
		}
	}
	return s.withExtension(filepath.Join(path, "index"))
}

func (s *nodeSearch) file(path string) string {
	if s.isFile(path) {
		return path
	}
	return s.withExtension(path)
}

func (s *nodeSearch) withExtension(stem string) string {
	for _, extension := range defaultExtensions {
		if s.isFile(stem + extension) {
			return stem + extension
		}
	}
	return ""
}

func (s *nodeSearch) isFile(path string) bool {
	info := s.try(path)
	return info != nil && !info.IsDir()
}
