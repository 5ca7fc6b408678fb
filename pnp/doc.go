// Package pnp reads a Yarn Plug'n'Play project and resolves imports in it, as
// Yarn's runtime does, without Node.
//
// A [Manifest] is the dependency tree that an install wrote. It is made of
// instances of packages, each named by a [Locator]. A [Resolver] answers what a
// request, such as "react/jsx-runtime", means to an issuer, the file that makes
// it. The answer may lead through a virtual folder and into a zip, and an [FS]
// reads such paths. All three are safe for concurrent use.
//
// The manifests of Yarn 2 and later and of pnpm are read, and never run.
//
// # Yarn's API
//
//	findPnpApi              Open, Resolver.For
//	VERSIONS                Versions
//	topLevel                the zero Locator
//	getLocator              Dependency.Target
//	getDependencyTreeRoots  Manifest.Workspaces
//	getAllLocators          Manifest.Packages
//	getPackageInformation   Manifest.Package
//	findPackageLocator      Manifest.Owner
//	resolveToUnqualified    Resolver.ResolveToUnqualified
//	resolveUnqualified      Resolver.ResolveUnqualified
//	resolveRequest          Resolver.Resolve
//	resolveVirtual          ResolveVirtual
//
// # Where it differs from the runtime
//
// Where Yarn's runtime and its specification disagree, this package follows the
// runtime of Yarn 4, whoever wrote the manifest. It departs from it only here:
//
//   - A package.json may have a byte order mark or be empty, and a main field
//     that is no string is ignored.
//   - An issuer outside every package gets Node's answer, as it does from
//     require. Yarn's resolveRequest fails there with INTERNAL.
//   - Node's own lookup leaves out NODE_PATH and the global folders.
//   - In pnpm's manifests, requests to and from workspaces and links resolve as its
//     symlinks do. Its own loader fails on them.
//   - Locations start at the project also where pnpDataPath names another folder,
//     which breaks the runtime of Yarn 2 and 3.
//   - A failure that the runtime throws without a code has the closest one.
package pnp

// Versions returns the level of Yarn's API that this package has counterparts
// for ("std"), and that of each extension.
func Versions() map[string]int {
	return map[string]int{"std": 3, "resolveVirtual": 1, "getAllLocators": 1}
}
