package disk

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/archive"
	"pnpmount/internal/backend/disk/kept"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/project"
	"pnpmount/layout"
)

// ErrServed reports a tree that a server has. Ask that one.
var ErrServed = kept.ErrBusy

// unusedLimit is how long a tree is kept in a project that is used in other ways.
const unusedLimit = 14 * 24 * time.Hour

// Collect makes the layers hold all that was written into a project's tree, and takes back what a
// killed server has left in the project. Whoever is about to read the layers calls it first.
func Collect(dir string, report func(problem string)) error {
	store, err := state.Open(dir, true)
	if err != nil {
		return err
	}
	summary := kept.Peek(store)
	if !summary.IsExposed && !isUnused(summary) {
		return nil
	}
	_, err = withIdleTree(dir, store, report, isUnused(summary))
	return err
}

func isUnused(s kept.Summary) bool { return !s.LastUse.IsZero() && time.Since(s.LastUse) > unusedLimit }

func peek(dir string) kept.Summary {
	store, err := state.Open(dir, true)
	// Whoever cannot write there can do nothing about the tree.
	if err != nil || unix.Access(store.Dir(), unix.W_OK) != nil {
		return kept.Summary{}
	}
	return kept.Peek(store)
}

// NeedsCollecting reports whether [Collect] has anything to do.
func NeedsCollecting(dir string) bool {
	summary := peek(dir)
	return summary.IsExposed || isUnused(summary)
}

// Drop deletes a project's tree, after collecting its edits. It reports whether there was one.
func Drop(dir string, report func(problem string)) (bool, error) {
	store, err := state.Open(dir, true)
	if err != nil || !kept.Exists(store) {
		return false, err
	}
	return withIdleTree(dir, store, report, true)
}

// IsPlaced reports whether a project has a tree in place, whose server may have been killed.
func IsPlaced(dir string) bool { return peek(dir).IsPlaced }

// WasUsed reports whether a project has a tree.
func WasUsed(dir string) bool { return !peek(dir).LastUse.IsZero() }

func withIdleTree(dir string, store *state.Store, report func(string), drop bool) (dropped bool, err error) {
	// A server that is starting has the tree for as long as it takes to write it.
	const patience = time.Minute
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	tree, err := kept.Open(ctx, dir, store, isHeldInPlace(store))
	if err != nil {
		return false, err
	}
	defer tree.Close()
	tree.Report = report
	tree.Layout = sync.OnceValue(func() *layout.Tree {
		manifest, err := project.OpenAt(dir)
		if err != nil {
			return nil
		}
		planned, _ := project.Plan(manifest, archive.NewCache(archive.Limits{}), layout.Options{})
		return planned
	})
	if err := tree.GatherAll(context.Background()); err != nil || !drop {
		return false, err
	}
	return tree.Drop()
}
