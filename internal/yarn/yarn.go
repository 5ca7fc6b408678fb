// Package yarn holds what pnpmount knows of Yarn and of the installers that people use in its
// place: their files, settings, command lines and environment.
//
// An install with Plug'n'Play does this to a project, in this order:
//
//  1. It lists each workspace's node_modules, and deletes all that it finds there but dot-folders
//     other than .bin. If there is no such folder, it deletes node_modules itself.
//  2. It reads the manifest, and rewrites it in place if it has changed.
//  3. From 3.1 on it looks for node_modules/.store twice, and tries to remove node_modules. A
//     mountpoint answers with EBUSY, which fails the install before 4.9.4. From 4.17 on it looks for
//     .package-map.json between the two looks.
//  4. It runs build scripts, whose globs it expands in its own process.
//
// What is said of Yarn 6 was read in its source, and has not been run.
package yarn

import "slices"

// The names in a project's folder.
const (
	Lockfile = "yarn.lock"
	Settings = ".yarnrc.yml"
	Folder   = ".yarn"
	Modules  = "node_modules"
)

// Manifests are the names of a manifest, in order of preference. A data file comes last, because a
// stale one can stay behind beside a loader that no longer uses it.
var Manifests = []string{".pnp.cjs", ".pnp.js", ".pnp.data.json"}

// InstallRecords are written at the end of an install, by any linker. They are paths in [Folder].
// Yarn 6 keeps its own in a folder, along with its unplugged packages.
var InstallRecords = []string{"install-state.gz", "build-state.yml", "ignore"}

// Unplugged is the folder in [Folder] for the packages that cannot stay in zips.
const Unplugged = "unplugged"

// Generated are the entries of [Folder] that Yarn makes. The rest of it is the user's.
var Generated = slices.Concat([]string{"cache", Unplugged, "__virtual__", "$$virtual"}, InstallRecords)

// The names in node_modules by which an install shows itself.
const (
	// Store is the folder of the pnpm linker, which every other install removes.
	Store      = ".store"
	PackageMap = ".package-map.json"
	// LinkerState is the state file of the node-modules linker. Without it, that trusts nothing that
	// it finds in node_modules.
	LinkerState = ".yarn-state.yml"
	// ClassicState is the state file of Yarn 1.
	ClassicState = ".yarn-integrity"
)

var installerStates = []string{LinkerState, ClassicState, ".package-lock.json", ".modules.yaml"}

// InstallersOwn are the entries that only an installer which fills node_modules makes there.
var InstallersOwn = slices.Concat(installerStates, []string{Store, PackageMap, ".pnpm"})

// IsInstallerState reports whether an installer that fills node_modules keeps its state under a name
// there. Each looks for that before it changes anything, but so do programs that only read.
func IsInstallerState(name string) bool { return slices.Contains(installerStates, name) }

// IsInstallersOwn reports whether a name is among [InstallersOwn].
func IsInstallersOwn(name string) bool { return slices.Contains(InstallersOwn, name) }

// IsSpared reports whether an install leaves a folder in node_modules alone. Tools keep their
// caches in such folders.
func IsSpared(folder string) bool { return folder[0] == '.' && folder != ".bin" }
