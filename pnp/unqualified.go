package pnp

import (
	"fmt"
	"path/filepath"
	"strings"

	"pnpmount/internal/yarn"
)

// unqualified swaps the name in a request for a folder.
func (r *Resolver) unqualified(request, issuer string) (Resolution, error) {
	m := r.manifest
	switch {
	case strings.HasPrefix(request, "#"):
		return Resolution{}, failure(CodeAPIError, fmt.Sprintf("%q is mapped by an imports field, and has no unqualified path; resolve it in full", request))
	case request == "pnpapi":
		return Resolution{Path: m.loaderPath()}, nil
	case !r.options.NoBuiltins && isBuiltin(request):
		return Resolution{Builtin: true}, nil
	case issuer == "" && !filepath.IsAbs(request):
		return Resolution{}, needsIssuer(request)
	}
	ignored, err := m.ignores(issuer)
	if err != nil {
		return Resolution{}, err
	}
	if ignored && (!filepath.IsAbs(request) || m.Owner(request) == nil) {
		return r.native(request, issuer)
	}
	name, subpath := splitRequest(request)
	if name == "" {
		return Resolution{Path: pathFrom(issuer, request)}, nil
	}
	owner := m.enclosing(filepath.Clean(issuer), false)
	if owner == nil {
		return r.native(request, issuer)
	}
	return m.resolveName(owner, name, subpath)
}

func needsIssuer(request string) *ResolveError {
	return failure(CodeAPIError, fmt.Sprintf("%q means nothing without an issuer; name the file that imports it", request))
}

func (m *Manifest) resolveName(owner *Package, name, subpath string) (Resolution, error) {
	dependency, declared := owner.Dependency(name)
	resolution := Resolution{Package: dependency.Target}
	if dependency.Target == (Locator{}) && m.UsesFallback(owner.Locator) {
		resolution.Package, resolution.Fallback = m.fallbackFor(name)
	}
	if resolution.Package == (Locator{}) {
		if declared {
			return Resolution{}, m.missingPeer(owner, name)
		}
		return Resolution{}, m.undeclared(owner, name)
	}
	target := m.byLocator[resolution.Package]
	switch {
	case target == nil:
		return Resolution{}, failure(CodeInternal, fmt.Sprintf("the manifest leads %q to %s, but has no such package; run %s to write it again",
			name, resolution.Package, m.installCommand()))
	case subpath != "":
		resolution.Path = join(target.Location, subpath)
	default:
		resolution.Path = target.folder()
	}
	return resolution, nil
}

// loaderPath is the script that provides "pnpapi".
func (m *Manifest) loaderPath() string {
	if len(m.files) > 0 && filepath.Ext(m.files[0]) != ".json" {
		return m.files[0]
	}
	return filepath.Join(m.dir, yarn.Manifests[0])
}

// isPathRequest reports whether a request is relative or absolute.
func isPathRequest(request string) bool {
	first, _, _ := strings.Cut(request, "/")
	return request != "" && (first == "" || first == "." || first == "..")
}

// splitRequest returns no name for a request that is a path, which to Yarn's
// runtime includes those of Windows on every system.
func splitRequest(request string) (name, subpath string) {
	hasDrive := len(request) > 2 && isLetter(request[0]) && request[1] == ':' && (request[2] == '/' || request[2] == '\\')
	if isPathRequest(request) || hasDrive || strings.HasPrefix(request, `\\`) {
		return "", ""
	}
	name, subpath, _ = strings.Cut(request, "/")
	if scope := strings.TrimPrefix(name, "node:"); len(scope) > 1 && scope[0] == '@' {
		if second, rest, _ := strings.Cut(subpath, "/"); second != "" {
			name, subpath = name+"/"+second, rest
		}
	}
	return name, strings.TrimLeft(subpath, "/")
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

// pathFrom returns what a relative or absolute request means to issuer.
func pathFrom(issuer, request string) string {
	if filepath.IsAbs(request) {
		return join("/", request)
	}
	// Dir only drops the slash of an issuer that is a folder.
	return join(filepath.Dir(issuer), request)
}
