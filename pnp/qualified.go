package pnp

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"pnpmount/internal/base/paths"
)

// applyExports maps the unqualified path of a bare request by the exports field of
// the package that holds it, if that has one.
func (r *Resolver) applyExports(path string) (string, error) {
	p := r.manifest.enclosing(filepath.Clean(path), true)
	if p == nil {
		return "", failure(CodeInternal, path+` is outside every package; remove the ".." from the request`)
	}
	c, err := r.config(p.Location)
	if err == nil && (c == nil || c.exports == nil) {
		return path, nil
	}
	if err == nil {
		subpath, inside := paths.Below(p.Location, path)
		switch {
		case !inside || path == p.Location && path != p.folder():
			return "", failure(CodeInternal, fmt.Sprintf(`the request leads back to the folder of %s, which has an exports field; import it by its name alone`, p.Locator.Name))
		case subpath == "":
			subpath = "."
		default:
			subpath = "./" + subpath
		}
		path, err = c.export(subpath, r.options.Conditions)
	}
	if e, ok := errors.AsType[*ResolveError](err); ok && e.Err == nil {
		e.Code = CodeExportsResolutionFailed
	}
	return path, err
}

// resolveImport resolves a "#name" by the package.json closest to the issuer.
func (r *Resolver) resolveImport(request, issuer string) (Resolution, error) {
	if issuer == "" {
		return Resolution{}, needsIssuer(request)
	}
	if request == "#" || strings.HasPrefix(request, "#/") || strings.HasSuffix(request, "/") {
		return Resolution{}, failure(CodeInvalidSpecifier, fmt.Sprintf(`%q cannot be in an imports field; write "#name", with no slash at either end`, request))
	}
	c, err := r.scope(issuer)
	if err != nil {
		return Resolution{}, err
	}
	if c == nil {
		return Resolution{}, failure(CodeImportNotDefined, fmt.Sprintf("no package.json above %s defines %q; add one with an imports field", issuer, request))
	}
	target, err := c.imported(request, r.options.Conditions)
	switch {
	case err != nil:
		return Resolution{}, err
	case target.bare:
		return r.resolve(target.path, issuer)
	}
	path, err := r.qualify(target.path)
	return Resolution{Path: path}, err
}

// qualify finds the file that a clean absolute path means.
func (r *Resolver) qualify(path string) (string, error) {
	s := search{Resolver: r}
	file := s.fileFor(path)
	switch {
	case s.err != nil:
		return "", s.err
	case file == "":
		return "", r.notFound(path, s.candidates)
	}
	return file, nil
}

// A search tries one candidate after another. Its first failure to read sticks, and
// every candidate is then absent.
type search struct {
	*Resolver
	candidates []string
	folders    []string // whose main field was followed
	err        error
}

// maxMains bounds a chain of folders whose main fields lead to one another.
const maxMains = 40

// try returns nil if there is nothing at path.
func (s *search) try(path string) fs.FileInfo {
	if s.err != nil {
		return nil
	}
	info, err := s.fs.stat(path)
	if err != nil && !isAbsent(err) {
		s.err = s.unreadable(err)
	}
	if err != nil {
		s.candidates = append(s.candidates, path)
		return nil
	}
	return info
}

func (s *search) realPath(path string) string {
	path, err := s.fs.realPath(path)
	if err != nil {
		s.err = s.unreadable(err)
	}
	return path
}

// fileFor keeps to the order of Yarn's runtime, which is not Node's: main comes
// before extensions, and only an exact match has its links resolved.
func (s *search) fileFor(path string) string {
	info := s.try(path)
	if info != nil && !info.IsDir() {
		return s.realPath(path)
	}
	stems := []string{path}
	if info != nil {
		stems = append(stems, filepath.Join(path, "index"))
		if main := s.main(path); main != "" && main != path {
			if file := s.fileFor(main); file != "" {
				return file
			}
		}
	}
	for _, stem := range stems {
		for _, extension := range s.options.Extensions {
			if s.try(stem+extension) != nil {
				return filepath.Clean(stem + extension)
			}
		}
	}
	return ""
}

// main returns where a folder's main field leads, or "".
func (s *search) main(dir string) string {
	if slices.Contains(s.folders, dir) || len(s.folders) >= maxMains {
		return ""
	}
	s.folders = append(s.folders, dir)
	c, err := s.config(dir)
	// The runtime passes over a package.json that is malformed.
	if errors.Unwrap(err) != nil {
		s.err = err
	}
	if c == nil {
		return ""
	}
	return c.main
}
