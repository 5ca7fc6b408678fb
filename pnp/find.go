package pnp

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/yarn"
	"pnpmount/internal/yarn/packagejson"
	"pnpmount/internal/yarn/yarnlock"
)

// Find returns the closest manifest file in or above path, which is a file or a
// folder and need not exist. As in Yarn's runtime, a package.json or yarn.lock on
// the way up does not end the search.
//
// If there is none, the error wraps [ErrNoManifest] and says why.
func Find(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	// A link into a project belongs to that project, wherever the link is.
	physical, pathErr := filepath.EvalSymlinks(path)
	if pathErr != nil {
		physical = path
	}
	for _, start := range []string{physical, path} {
		for dir := range paths.Ancestors(start) {
			if file := manifestIn(dir); file != "" {
				return file, nil
			}
		}
	}
	var reason string
	switch {
	case errors.Is(pathErr, fs.ErrNotExist):
		reason = "the path does not exist; name a folder of a Yarn project"
	case pathErr != nil:
		reason = pathErr.Error()
	default:
		reason = whyNoManifest(physical)
	}
	return "", fmt.Errorf("%w in or above %s: %s", ErrNoManifest, path, reason)
}

// manifestIn returns the manifest file in dir itself, or "".
func manifestIn(dir string) string {
	for _, name := range yarn.Manifests {
		file := filepath.Join(dir, name)
		if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() {
			return file
		}
	}
	return ""
}

// whyNoManifest names the cause and the cure. The closest folder that shows a
// package manager decides, since a workspace has only a package.json.
func whyNoManifest(path string) string {
	project := ""
	for dir := range paths.Ancestors(path) {
		if _, err := os.Stat(filepath.Join(dir, "package.json")); errors.Is(err, fs.ErrPermission) {
			return fmt.Sprintf("you may not look inside %s; check its permissions", dir)
		} else if err != nil {
			continue
		}
		if reason := explainProject(dir); reason != "" {
			return reason
		}
		if project == "" {
			project = dir
		}
	}
	if project == "" {
		return "there is no package.json either; name a folder of a Yarn project"
	}
	return fmt.Sprintf("the project in %s was never installed; run `yarn install` there, with Yarn 2 or later", project)
}

// explainProject returns "" if nothing in dir tells how it is installed.
func explainProject(dir string) string {
	const switchToYarn = "to move to Plug'n'Play, run " + yarn.MoveToPnP + " there"
	has := func(name string) bool {
		_, err := os.Lstat(filepath.Join(dir, name))
		return err == nil
	}
	manager := ""
	if f, err := packagejson.Read(filepath.Join(dir, "package.json")); err == nil {
		manager = f.PackageManager
	}
	_, lockErr := yarnlock.Read(dir)
	linker, config := yarn.ConfiguredLinker(dir)
	isYarn := has(yarn.Lockfile) || has(yarn.Settings) || strings.HasPrefix(manager, "yarn@")
	switch {
	case isYarn && linker.FillsModules():
		return fmt.Sprintf("%s sets nodeLinker to %q, so Yarn installs a real node_modules; "+
			"to use Plug'n'Play, run `yarn config set nodeLinker pnp && yarn install` in %s", config, linker, dir)
	case errors.Is(lockErr, yarnlock.ErrClassic), strings.HasPrefix(manager, "yarn@1."):
		return fmt.Sprintf("the project in %s uses Yarn 1; %s", dir, switchToYarn)
	case has(yarn.Modules + "/" + yarn.LinkerState):
		return fmt.Sprintf("Yarn installed %s with nodeLinker set to \"node-modules\"; "+
			"run `yarn config set nodeLinker pnp && yarn install` there, without YARN_NODE_LINKER", dir)
	case isYarn:
		return fmt.Sprintf("the project in %s is not installed; run `yarn install` there", dir)
	case has("pnpm-lock.yaml"), strings.HasPrefix(manager, "pnpm@"):
		return fmt.Sprintf("the project in %s uses pnpm without Plug'n'Play; run `pnpm install --config.node-linker=pnp` there", dir)
	case strings.HasPrefix(manager, "npm@"):
		// Corepack lets no Yarn start while that is there.
		return fmt.Sprintf("the project in %s uses npm; take packageManager out of its package.json, and then, %s", dir, switchToYarn)
	case has("package-lock.json"), has("npm-shrinkwrap.json"):
		return fmt.Sprintf("the project in %s uses npm; %s", dir, switchToYarn)
	case has("bun.lock"), has("bun.lockb"):
		return fmt.Sprintf("the project in %s uses Bun; %s", dir, switchToYarn)
	}
	return ""
}
