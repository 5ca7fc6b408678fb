// Package freshness tells whether the last install is that of a project's package.json files and
// lockfile. After a pull or a checkout it often is not, and its tree then holds old code.
package freshness

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/sys/watch"
	"pnpmount/internal/yarn"
	"pnpmount/internal/yarn/packagejson"
	"pnpmount/internal/yarn/yarnlock"
	"pnpmount/pnp"
)

// An Install is a manifest with what is known of its making.
type Install struct {
	*pnp.Manifest
	// Lock is nil if there is none to read. LockError then says why, unless the installer was pnpm.
	Lock      *yarnlock.Lockfile
	LockError error
	// Instances leaves out the templates of virtual ones, which are never read.
	Instances []*pnp.Package
	IsPnpm    bool
	// Command installs again. It is quoted for a message.
	Command string
}

// Read finds out what has made a manifest.
func Read(manifest *pnp.Manifest) Install {
	i := Install{Manifest: manifest, Command: "`yarn install`"}
	for instance := range manifest.Walk() {
		i.Instances = append(i.Instances, instance)
	}
	i.Lock, i.LockError = yarnlock.Read(manifest.Dir())
	_, lacksPnpmLock := os.Stat(filepath.Join(manifest.Dir(), "pnpm-lock.yaml"))
	if lacksPnpmLock == nil && (i.Lock == nil || len(i.Lock.Entries()) == 0) {
		i.IsPnpm, i.Command, i.Lock, i.LockError = true, "`pnpm install`", nil, nil
	}
	return i
}

// A Kind is what a [Difference] means.
type Kind uint8

const (
	// Outdated is mended by installing.
	Outdated Kind = iota
	// Partial may be on purpose.
	Partial
	// Unreadable is for a package.json that could not be compared.
	Unreadable
)

// A Difference is one way in which an install is not what the project asks for.
type Difference struct {
	Kind Kind
	// Message ends with the cure.
	Message string
}

// Warning is for a command that is about to use an install. It is "" if that is not outdated.
//
// To be quick it trusts a manifest that is younger than all that it was made from, which
// [Install.Compare] does not.
func Warning(manifest *pnp.Manifest) string {
	if isYoungest(manifest) {
		return ""
	}
	outdated := slices.DeleteFunc(Read(manifest).Compare(), func(d Difference) bool { return d.Kind != Outdated })
	if len(outdated) == 0 {
		return ""
	}
	warning := "the last install is out of date, so node_modules is too: " + outdated[0].Message
	if len(outdated) > 1 {
		warning += fmt.Sprintf(" (`pnpmount doctor` lists all %d differences)", len(outdated))
	}
	return warning
}

func isYoungest(manifest *pnp.Manifest) bool {
	files := manifest.Files()
	written := watch.ChangeTime(files[len(files)-1])
	isOlder := func(dir, name string) bool { return watch.ChangeTime(filepath.Join(dir, name)).Before(written) }
	for _, l := range manifest.Workspaces() {
		if !isOlder(manifest.Package(l).Location, "package.json") {
			return false
		}
	}
	return isOlder(manifest.Dir(), yarn.Lockfile)
}

// FocusWarning names the workspaces that have none of their dependencies, of those that are about to be
// used. It is "" if there are none.
func FocusWarning(manifest *pnp.Manifest, isUsed func(pnp.Locator) bool) string {
	var bare []string
	for _, l := range manifest.Workspaces() {
		workspace := manifest.Package(l)
		file, err := packagejson.Read(filepath.Join(workspace.Location, "package.json"))
		if err != nil || !isUsed(l) || len(file.Dependencies) == 0 {
			continue
		}
		isInstalled := func(d pnp.Dependency) bool { return file.Dependencies[d.Name] != "" }
		if !slices.ContainsFunc(workspace.Dependencies, isInstalled) {
			bare = append(bare, l.Name)
		}
	}
	if len(bare) == 0 {
		return ""
	}
	const shown = 3
	return "the install has no dependencies for " + printable.Abridge(bare, shown) + ", as after `yarn workspaces focus`; if they are needed, run `yarn install`"
}
