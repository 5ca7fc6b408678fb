package server

import (
	"os"
	"path/filepath"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/project"
	"pnpmount/internal/sys/watch"
	"pnpmount/internal/yarn"
)

// A watchlist holds the paths that matter to a plan.
type watchlist struct {
	// folders are watched. They need not exist.
	folders map[string]bool
	// triggers holds the work that a change to each path calls for.
	triggers map[string]work
	caches   map[string]bool
	// modules are the real node_modules, while they are someone else's.
	modules map[string]bool
}

func newWatchlist(p *plan, stateDir, noticeDir string, isAway bool) watchlist {
	w := watchlist{folders: map[string]bool{}, triggers: map[string]work{}, caches: map[string]bool{}, modules: map[string]bool{}}
	root := p.tree.Project()
	yarnDir := filepath.Join(root, yarn.Folder)
	// .yarn may be made with the state folder in it.
	for _, path := range []string{yarnDir, filepath.Join(yarnDir, yarn.Unplugged)} {
		w.add(path, replan|recheck)
	}
	w.triggers[root] = replan | recheck
	w.add(filepath.Join(root, yarn.Settings), replan)
	for _, name := range yarn.Manifests {
		w.add(filepath.Join(root, name), replan|restore)
	}
	for _, file := range p.manifest.Files() {
		w.add(file, replan|restore)
	}
	for _, name := range yarn.InstallRecords {
		w.add(filepath.Join(yarnDir, name), replan|restore)
	}
	w.add(stateDir, recheck)
	w.add(noticeDir, recheck)
	w.folders[noticeDir] = true

	for _, source := range p.tree.Sources() {
		if cache := filepath.Dir(source); strings.HasSuffix(source, ".zip") {
			w.caches[cache], w.folders[cache] = true, true
			w.add(cache, replan|recheck)
		}
	}
	for _, workspace := range project.Workspaces(p.manifest) {
		w.addWorkspace(root, workspace, isAway)
	}
	return w
}

func (w *watchlist) add(path string, calledFor work) {
	w.triggers[path] |= calledFor
	w.folders[filepath.Dir(path)] = true
}

func (w *watchlist) addWorkspace(root, workspace string, isAway bool) {
	for dir := workspace; dir != root && paths.Holds(root, dir); dir = filepath.Dir(dir) {
		w.add(dir, replan)
	}
	modules := filepath.Join(workspace, yarn.Modules)
	w.add(modules, remount)
	// A workspace that was deleted and has come back would otherwise get the root's versions.
	w.add(filepath.Join(workspace, "package.json"), restore|remount)
	if isAway {
		w.modules[modules], w.folders[modules] = true, true
	}
}

// watch points the watcher at the folders that matter to the present plan.
func (f *follower) watch() { f.watchFor(f.backend.IsAway()) }

func (f *follower) watchFor(isAway bool) {
	stateDir, _ := f.backend.StateDir()
	f.watched = newWatchlist(f.plan.Load(), stateDir, f.backend.NoticeDir(), isAway)
	f.watcher.Watch(f.watched.folders)
	if f.watcher.IsShort() {
		f.report("polls the project four times a second, since there are no inotify watches or instances left; " +
			"raise the sysctls fs.inotify.max_user_watches and fs.inotify.max_user_instances, and mount again")
	}
}

// missedWork finds what has changed between the reading of the manifest and the first watch.
func (f *follower) missedWork() work {
	first, missed := f.plan.Load(), recheck|remount
	for cache := range f.watched.caches {
		if watch.ChangedSince(cache, first.read) {
			f.zips.ForgetAll()
		}
	}
	for _, file := range first.manifest.Files() {
		if watch.ChangedSince(file, first.read) {
			missed |= replan
		}
	}
	if linker, _ := yarn.ConfiguredLinker(first.tree.Project()); linker != f.toleratedLinker {
		missed |= replan
	}
	return missed
}

// workFor sorts the paths that have changed. Other mounts' writes are shown without delay.
func (f *follower) workFor(changed []string) (due work) {
	noticeDir := f.backend.NoticeDir()
	var notices []string
	for _, path := range changed {
		due |= workForTrigger(path, f.watched.triggers[path])
		switch dir := filepath.Dir(path); {
		case dir == noticeDir:
			notices = append(notices, filepath.Base(path))
		case f.watched.caches[path]:
			f.zips.ForgetAll()
		case f.watched.caches[dir]:
			due |= f.workForZip(path)
		case f.watched.modules[dir]:
			due |= replan
		}
	}
	f.backend.Notice(notices)
	return due
}

// workForTrigger brings nothing back for a file that was deleted: whoever has deleted it may be
// deleting node_modules too.
func workForTrigger(path string, calledFor work) work {
	if !calledFor.has(restore) {
		return calledFor
	}
	if _, err := os.Lstat(path); err != nil {
		return calledFor &^ restore
	}
	return calledFor
}

func (f *follower) workForZip(path string) (due work) {
	if f.zips.Forget(path) {
		due |= recheck
	}
	if _, err := os.Lstat(path); err != nil && strings.HasSuffix(path, ".zip") {
		f.hasLostZip = true
	}
	if len(f.lacks) > 0 {
		due |= replan
	}
	return due
}
