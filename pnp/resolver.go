package pnp

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/yarn/yarnlock"
)

// Options adapt a [Resolver] to its caller. The zero value resolves as require does.
type Options struct {
	// Conditions select among the targets of exports and imports fields, where
	// "default" always matches. If nil, they are "node" and "require".
	Conditions []string
	// Extensions are tried in order on a path that is no file. If nil, they are
	// ".js", ".json" and ".node".
	Extensions []string
	// NoBuiltins looks up names such as "fs" among the dependencies, as a bundler
	// for browsers must.
	NoBuiltins bool
}

var (
	defaultConditions = []string{"node", "require"}
	defaultExtensions = []string{".js", ".json", ".node"}
)

// A Resolution is what a request leads to.
type Resolution struct {
	// Path is absolute, and empty for a built-in module. It may be virtual and lead
	// into a zip: read it with an [FS].
	Path string
	// Package is the instance that the request's name stands for. It is zero for a
	// request that is a path, and for one that was left to Node.
	Package Locator
	// Builtin is set for one of Node's own modules.
	Builtin bool
	// Fallback is set where the issuer's package does not have the name, and got it
	// from [Manifest.Fallback]. Such an import breaks when the project changes.
	Fallback bool
	// Native is set where Node's node_modules lookup gave the answer, because the
	// issuer is outside every package or pnpIgnorePatterns exempts it.
	Native bool
}

// A Resolver resolves requests by one manifest. It is safe for concurrent use, and
// sees changes to any file but the manifest.
//
// An issuer is the path of the file that makes a request. It need not exist, a
// trailing slash makes it a folder, and a relative one starts at the working
// directory. As in Yarn, its symbolic links are not followed.
//
// A request that does not resolve gives a [*ResolveError].
type Resolver struct {
	manifest *Manifest
	lockfile func() *yarnlock.Lockfile // nil result if there is none to read
	*shared
}

// shared is what the resolvers of nested projects have in common.
type shared struct {
	options Options
	fs      *FS
	configs *lru.Cache[string, *config]

	mu       sync.Mutex
	projects map[string]*Resolver // by folder; guarded by mu
}

// NewResolver returns a resolver for m. Close it to release the zips it opens.
func NewResolver(m *Manifest, options Options) *Resolver {
	options.Conditions = orDefault(options.Conditions, defaultConditions)
	options.Extensions = orDefault(options.Extensions, defaultExtensions)
	// A size below one is the only cause of an error.
	configs, _ := lru.New[string, *config](maxConfigs)
	s := &shared{options: options, fs: NewFS("/"), configs: configs, projects: map[string]*Resolver{}}
	return s.add(m)
}

func orDefault(given, standard []string) []string {
	if given == nil {
		return standard
	}
	return slices.Clone(given)
}

func (s *shared) add(m *Manifest) *Resolver {
	r := &Resolver{manifest: m, shared: s, lockfile: sync.OnceValue(func() *yarnlock.Lockfile {
		// It only makes a message more exact.
		l, _ := yarnlock.Read(m.dir)
		return l
	})}
	s.projects[m.dir] = r
	return r
}

// Manifest returns the manifest that r resolves by.
func (r *Resolver) Manifest() *Manifest { return r.manifest }

// Close releases descriptors and memory, also those of the resolvers that
// [Resolver.For] returned. They all remain usable.
func (r *Resolver) Close() {
	r.fs.Close()
	r.configs.Purge()
}

// For returns the resolver of the project that controls issuer. That is r, unless
// issuer lies in another project, such as a nested one, and no package of r's holds
// it as closely as that project does. Each other manifest is loaded once.
func (r *Resolver) For(issuer string) (*Resolver, error) {
	issuer, err := filepath.Abs(issuer)
	if err != nil {
		return nil, err
	}
	owner := r.manifest.Owner(issuer)
	for dir := range paths.Ancestors(issuer) {
		if owner != nil && dir == owner.Location {
			break
		}
		if file := manifestIn(dir); file != "" {
			return r.project(file)
		}
	}
	return r, nil
}

func (s *shared) project(file string) (*Resolver, error) {
	dir, err := filepath.EvalSymlinks(filepath.Dir(file))
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := s.projects[dir]; r != nil {
		return r, nil
	}
	m, err := Load(file)
	if err != nil {
		return nil, err
	}
	return s.add(m), nil
}

// Resolve returns the file that a request means: by the manifest, then by exports
// or imports, and then as [Resolver.ResolveUnqualified] does.
func (r *Resolver) Resolve(request, issuer string) (Resolution, error) {
	return answer(request, issuer, r.resolve)
}

// ResolveToUnqualified takes only the first step of [Resolver.Resolve], which swaps
// a package's name for its folder. Unless the issuer is left to Node, the answer
// depends on no file, and the path need not exist.
func (r *Resolver) ResolveToUnqualified(request, issuer string) (Resolution, error) {
	return answer(request, issuer, r.unqualified)
}

// ResolveUnqualified returns the file that a path means: itself, itself with an
// extension, or a folder's main or index file. It pays no heed to exports.
func (r *Resolver) ResolveUnqualified(path string) (string, error) {
	resolution, err := answer(path, "", func(path, _ string) (Resolution, error) {
		path, err := absolute(path)
		if err == nil {
			path, err = r.qualify(path)
		}
		return Resolution{Path: path}, err
	})
	return resolution.Path, err
}

// answer gives step an issuer that is clean and absolute, or empty, and records the
// question in its error.
func answer(request, issuer string, step func(request, issuer string) (Resolution, error)) (Resolution, error) {
	var err error
	if issuer != "" {
		if issuer, err = absolute(issuer); err != nil {
			return Resolution{}, err
		}
	}
	resolution, err := step(request, issuer)
	if err != nil {
		if e, ok := errors.AsType[*ResolveError](err); ok {
			e.Request, e.Issuer = request, issuer
		}
		return Resolution{}, err
	}
	return resolution, nil
}

func (r *Resolver) resolve(request, issuer string) (Resolution, error) {
	if strings.HasPrefix(request, "#") {
		return r.resolveImport(request, issuer)
	}
	resolution, err := r.unqualified(request, issuer)
	if err != nil || resolution.Builtin || resolution.Native || request == "pnpapi" {
		return resolution, err
	}
	if !isPathRequest(request) {
		if resolution.Path, err = r.applyExports(resolution.Path); err != nil {
			return resolution, err
		}
	}
	resolution.Path, err = r.qualify(resolution.Path)
	return resolution, err
}
