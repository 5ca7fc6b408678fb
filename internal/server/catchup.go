package server

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/control"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/project"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/watch"
	"pnpmount/internal/yarn"
	"pnpmount/pnp"
)

// errNotPnP is wrapped where another linker has taken the project over.
var errNotPnP = errors.New("the project no longer uses Plug'n'Play")

const gaveWay = "not mounted, having given way to another installer: "

// catchUp does a round of work, and publishes what is wrong after it.
func (f *follower) catchUp(ctx context.Context, due work) outcome {
	wasAway := f.backend.IsAway()
	var err error
	if due.has(replan) || wasAway || f.hasFailed || !(host{f.Server}).Holds(f.Tree()) {
		err = f.replan()
	}
	// Before the rest, which then cannot miss a change.
	f.watch()
	if due.has(restore) || wasAway {
		f.backend.Restore()
	}
	if due.has(recheck) {
		f.backend.Recheck()
	}
	problems := slices.Clone(f.lacks)
	if err == nil || !f.backend.IsAway() {
		problems = append(problems, f.place(ctx)...)
	}
	f.publish(problems)

	switch {
	case f.backend.IsAway(), errors.Is(err, errNotPnP):
		return away
	case err != nil:
		return failed
	case len(problems) > 0:
		return lacking
	}
	return whole
}

// announceInstall tells the project's views of the install that has made room again, which no mount
// was there to see.
func (f *follower) announceInstall() {
	if store, err := state.Open(f.Tree().Project(), true); err == nil {
		store.AnnounceInstall()
	}
}

func (f *follower) place(ctx context.Context) (problems []string) {
	wasAway := f.backend.IsAway()
	if wasAway {
		// The real folders are about to be mounted on, and this process must not touch its mounts.
		f.watchFor(false)
		defer f.watch()
	}
	err := f.backend.Place(ctx)
	isAway := f.backend.IsAway()
	if wasAway && !isAway {
		f.log.Print("mounted again")
		f.announceInstall()
	}
	switch {
	case err == nil:
		return nil
	case isAway:
		return []string{gaveWay + err.Error() + "; it is mounted again once there is room, or ends with `pnpmount unmount .` in the project"}
	}
	return []string{err.Error()}
}

// replan leaves the old tree serving if there is no whole new one, unless that is known to be wrong.
func (f *follower) replan() error {
	f.hasLostZip = false
	next, err := f.planNext()
	f.hasFailed = err != nil
	if err == nil {
		f.show(next)
		return nil
	}
	defer f.inbox.failures.Add(1)
	switch {
	case errors.Is(err, errNotPnP) && f.backend.Withdraw(), f.backend.IsAway():
		f.lacks = []string{gaveWay + err.Error()}
	case errors.Is(err, errNotPnP):
		f.backend.Suspend(err.Error())
		f.lacks = []string{"node_modules fails, since " + err.Error()}
	case !(host{f.Server}).Holds(f.Tree()):
		f.lacks = []string{"cannot follow the project: " + err.Error()}
	default:
		f.lacks = []string{"still serving the earlier tree: " + err.Error()}
	}
	return err
}

func (f *follower) show(next *plan) {
	if before := f.Tree().Project(); before != next.tree.Project() {
		f.log.Print("following the project to ", printable.Line(next.tree.Project()))
	}
	f.expireBundles(next)
	f.backend.Update(next.manifest, next.tree)
	f.plan.Store(next)
	warnings := next.tree.Warnings()
	if !f.backend.IsAway() && (len(f.lacks) == 0 || len(warnings) == 0) {
		f.log.Print("now serving ", printable.Count(next.tree.Instances(), "package"))
	}
	f.lacks = warnings
}

func (f *follower) planNext() (*plan, error) {
	last, read := f.plan.Load(), time.Now()
	dir, err := f.locate(last.tree.Project())
	if err != nil {
		return nil, err
	}
	stamps := stampProject(dir)
	manifest, err := project.OpenAt(dir)
	if err := f.checkLinker(dir, last, errors.Is(err, pnp.ErrNoManifest)); err != nil {
		return nil, err
	}
	if err != nil {
		return nil, err
	}
	options := project.Rebase(last.options, last.tree.Project(), dir)
	tree, err := project.Plan(manifest, f.zips, options)
	if err != nil {
		return nil, err
	}
	return newPlan(manifest, tree, options, read, stamps), nil
}

// locate returns where the project's folder is now.
//
// Once that has been deleted, a view takes whatever is put at the path that its user named. Nothing
// else is left that could be confused with it.
func (f *follower) locate(last string) (string, error) {
	held := f.folder.Load()
	if dir, exists := held.Path(); exists {
		return dir, nil
	}
	if f.kind() == control.View {
		for _, dir := range []string{last, f.config.Project} {
			if next, err := project.Hold(dir); err == nil {
				// The old one stays open: a request may be using it.
				f.folder.Store(next)
				f.zips.ForgetAll()
				f.inbox.post(recheck)
				return dir, nil
			}
		}
	}
	return "", fmt.Errorf("%s has been deleted; unmount it", last)
}

// checkLinker tells whether another linker has taken the project over, or is about to.
func (f *follower) checkLinker(dir string, last *plan, lacksManifest bool) error {
	const cure = "run `yarn install` with nodeLinker set to pnp, or unmount it"
	linker, settings := yarn.ConfiguredLinker(dir)
	installed := lastInstall(dir)
	// A checkout deletes the manifest and makes it anew, which may have happened since it was missed.
	if lacksManifest && hasManifest(dir) {
		return nil
	}
	// The environment can overrule the settings, as a PnP install after their change has shown.
	if !linker.FillsModules() || !lacksManifest && installed.After(watch.ChangeTime(settings)) {
		f.toleratedLinker = linker
	}
	switch {
	case linker != f.toleratedLinker:
		return fmt.Errorf("%w: %s sets nodeLinker to %s; %s", errNotPnP, settings, linker, cure)
	case lacksManifest && (installed.After(last.read) || hasRealInstall(dir)):
		return fmt.Errorf("%w: it was installed with another linker; %s", errNotPnP, cure)
	}
	return nil
}

func hasManifest(dir string) bool {
	return slices.ContainsFunc(yarn.Manifests, func(name string) bool {
		info, err := os.Stat(filepath.Join(dir, name))
		return err == nil && info.Mode().IsRegular()
	})
}

// lastInstall returns when Yarn last wrote one of its own files, or 1970.
func lastInstall(dir string) (latest time.Time) {
	files := slices.Clone(yarn.Manifests)
	for _, name := range yarn.InstallRecords {
		files = append(files, filepath.Join(yarn.Folder, name))
	}
	for _, file := range files {
		if changed := watch.ChangeTime(filepath.Join(dir, file)); changed.After(latest) {
			latest = changed
		}
	}
	return latest
}

func hasRealInstall(dir string) bool {
	modules := filepath.Join(dir, yarn.Modules)
	if mounts.IsMounted(modules) {
		return false
	}
	entries, _ := os.ReadDir(modules)
	return slices.ContainsFunc(entries, func(e os.DirEntry) bool { return yarn.IsInstallersOwn(e.Name()) })
}
