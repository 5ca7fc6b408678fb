package session

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/sys/watch"
	"pnpmount/layout"
	"pnpmount/pnp"
)

const (
	// quiet lets Yarn finish a file. One that is caught half written is merely read again.
	quiet = 10 * time.Millisecond
	// retry is for what no event may tell: a project that comes back, or the rest of a checkout.
	retry = 300 * time.Millisecond
	// maxRetries ends the wait for what a tree lacks, so that an idle mount uses no CPU.
	maxRetries = 20
)

// A follower keeps a session's tree that of the manifest on the disk.
type follower struct {
	*Session
	watcher *watch.Watcher
	// triggers are the paths whose change calls for a new tree. True marks those that an install writes.
	triggers map[string]bool
	caches   map[string]bool

	reloadDue, recheckDue bool
	restoreDue            bool
	retries               int
}

func (s *Session) follow(ctx context.Context) {
	if s.config.Private {
		// Ending a watch takes the kernel longer than a short command runs.
		select {
		case <-time.After(50 * time.Millisecond):
		case <-ctx.Done():
			return
		}
	}
	f := &follower{Session: s, watcher: watch.New()}
	defer f.watcher.Close()
	f.aim()
	// What has changed before the watch began brought no event.
	f.reloadDue, f.recheckDue = s.isOutdated(), true
	for cache := range f.caches {
		if watch.ChangedSince(cache, s.started) {
			s.zips.ForgetAll()
		}
	}

	timer := time.NewTimer(0)
	defer timer.Stop()
	for armed := true; ; {
		select {
		case <-ctx.Done():
			return
		case changed := <-f.watcher.Changes():
			if f.note(changed); (f.reloadDue || f.recheckDue) && (!armed || f.retries > 0) {
				f.retries, armed = 0, true
				timer.Reset(quiet)
			}
		case <-timer.C:
			if armed = f.catchUp(); armed {
				timer.Reset(retry)
			}
		}
	}
}

// aim points the watcher at the folders that matter to the present tree.
func (f *follower) aim() {
	f.mu.Lock()
	manifest, tree := f.manifest, f.tree
	f.mu.Unlock()
	yarn := filepath.Join(f.project, ".yarn")
	state, _ := f.files.StateDir()
	f.triggers = map[string]bool{f.project: false, yarn: false, yarn + "/unplugged": false}
	for _, name := range []string{".pnp.cjs", ".pnp.js", ".pnp.data.json", ".yarn/install-state.gz", ".yarn/build-state.yml"} {
		f.triggers[filepath.Join(f.project, name)] = true
	}
	folders := []string{f.project, yarn, filepath.Dir(state), state, f.files.NoticeDir()}
	for _, file := range manifest.Files() {
		f.triggers[file] = true
		folders = append(folders, filepath.Dir(file))
	}
	f.caches = map[string]bool{}
	for _, source := range tree.Sources() {
		if dir := filepath.Dir(source); strings.HasSuffix(source, ".zip") && !f.caches[dir] {
			f.caches[dir] = true
			folders = append(folders, dir, filepath.Dir(dir))
		}
	}
	f.watcher.Watch(folders)
}

// note sorts the paths that have changed. Other mounts' writes are shown without delay.
func (f *follower) note(changed []string) {
	state, _ := f.files.StateDir()
	noticeDir := f.files.NoticeDir()
	var notices []string
	for _, path := range changed {
		isInstall, isTrigger := f.triggers[path]
		switch dir := filepath.Dir(path); {
		case dir == noticeDir:
			notices = append(notices, filepath.Base(path))
		case path == state, path == noticeDir:
			f.recheckDue = true
		case isTrigger:
			// .yarn may have been made just now, with the state folder in it.
			f.reloadDue, f.restoreDue, f.recheckDue = true, f.restoreDue || isInstall, f.recheckDue || !isInstall
		case f.caches[path]:
			f.zips.ForgetAll()
			f.reloadDue, f.recheckDue = true, true
		case f.caches[dir]:
			f.recheckDue = f.zips.Forget(path) || f.recheckDue
			f.reloadDue = f.reloadDue || f.hasProblems()
		}
	}
	f.files.Notice(notices)
}

// catchUp reports whether to try again in a while.
func (f *follower) catchUp() bool {
	var err error
	if f.reloadDue {
		err = f.reload()
	}
	f.aim()
	if f.restoreDue {
		f.files.Restore()
	}
	if f.restoreDue = false; f.recheckDue {
		f.files.Recheck()
	}
	f.retries++
	f.reloadDue, f.recheckDue = f.reloadDue && (err != nil || f.hasProblems() && f.retries < maxRetries), false
	if !f.reloadDue {
		f.retries = 0
	}
	return f.reloadDue
}

func (s *Session) hasProblems() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.problems) > 0
}

// isOutdated tells whether the manifest may have changed between its reading and the first watch.
func (s *Session) isOutdated() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, file := range s.manifest.Files() {
		if watch.ChangedSince(file, s.started) {
			return true
		}
	}
	return false
}

// reload leaves the old tree serving if there is no whole new one.
func (s *Session) reload() error {
	manifest, err := pnp.Open(s.project)
	if err == nil && manifest.Dir() != s.project {
		err = fmt.Errorf("%w in %s; run `yarn install` there", pnp.ErrNoManifest, s.project)
	}
	var tree *layout.Tree
	if err == nil {
		tree, err = s.plan(manifest)
	}
	if err == nil {
		s.files.Update(tree)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopped {
		return nil
	}
	if err != nil {
		s.setProblems([]string{"still serving the earlier tree: " + err.Error()})
		return err
	}
	if len(s.problems) == 0 || len(tree.Warnings()) == 0 {
		s.log.Print("now serving ", printable.Count(tree.Instances(), "package"))
	}
	s.manifest, s.tree = manifest, tree
	problems := tree.Warnings()
	if err := s.reconcile(); err != nil {
		problems = append(problems, err.Error())
	}
	s.setProblems(problems)
	return nil
}
