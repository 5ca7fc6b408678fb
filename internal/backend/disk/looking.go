package disk

import (
	"sync"
	"time"

	"pnpmount/internal/backend/disk/kept"
	"pnpmount/internal/sys/procs"
)

// rest reports false once the back end is closed.
func (b *Backend) rest(duration time.Duration) bool {
	select {
	case <-b.life.Done():
		return false
	case <-time.After(duration):
		return true
	}
}

func (b *Backend) glanceOften() {
	const shortestRest, restPerWork = 200 * time.Millisecond, 2
	var last kept.Install
	for took := time.Duration(0); b.rest(max(shortestRest, restPerWork*took)); {
		start := time.Now()
		last = b.glance(last)
		took = time.Since(start)
	}
}

// glance takes and returns how far an install had got.
func (b *Backend) glance(last kept.Install) kept.Install {
	// Whoever has the lock may be writing the whole tree, which must not count as this work's time.
	if !b.mu.TryLock() {
		return last
	}
	defer b.mu.Unlock()
	if !b.canWork() {
		return kept.NoInstall
	}
	install := b.tree.Install()
	switch {
	case b.tree.Installer() != "":
		b.host.Displaced()
	case install == kept.Emptied && last == kept.Emptied:
		// An install that changes none of Yarn's files shows in no other way.
		b.host.Displaced()
	case install == kept.NoInstall:
		b.tree.NoteRemovals()
		// It fails on a full disk, and once the state folder is deleted. The next run mends both.
		_ = b.tree.MarkWiped(sync.OnceValue(b.isCalm))
		b.warnOf(b.tree.GatherLive(b.life, kept.Wary))
		b.warnOf(b.tree.Follow(b.life, false))
	}
	return install
}

// isCalm is false while the project may be being deleted, which a new folder in it would make fail.
func (b *Backend) isCalm() bool {
	return b.hasManifest() && len(procs.FoldersOpenBelow(b.plan.Files.Tree().Project())) == 0
}

// surveySometimes starts at once, since an earlier run may have had no time for it.
func (b *Backend) surveySometimes() {
	const shortestRest, restPerWork, longestRest = 500 * time.Millisecond, 40, time.Minute
	for b.rest(min(max(shortestRest, restPerWork*b.survey()), longestRest)) {
	}
}

// survey returns how long it has looked.
func (b *Backend) survey() time.Duration {
	b.mu.Lock()
	survey := b.tree.NewSurvey()
	b.mu.Unlock()
	start := time.Now()
	if b.isAway.Load() || survey.Run(b.life, false) != nil {
		return 0
	}
	took := time.Since(start)

	b.mu.Lock()
	defer b.mu.Unlock()
	if b.canWork() {
		b.warnOf(b.tree.Gather(b.life, survey, kept.Wary))
		b.warnOf(b.tree.Follow(b.life, true))
	}
	return took
}
