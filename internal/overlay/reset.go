package overlay

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"pnpmount/internal/overlay/state"
	"pnpmount/internal/sys/nofollow"
	"pnpmount/pnp"
)

// A discard is a layer, or one entry of a workspace's.
type discard struct{ key, entry string }

// Reset discards what was written under the given names, or everything if there are none, and
// says what that was. If one name means nothing, nothing is discarded.
func Reset(store *state.Store, manifest *pnp.Manifest, names []string) ([]string, error) {
	var discards []discard
	for _, name := range names {
		keys := keysOf(manifest, name)
		found := discardsFor(store, name, keys)
		if len(found) == 0 && len(keys) == 0 {
			return nil, fmt.Errorf("%q is no package of the project, and nothing was written under that name; `pnpmount changes` lists what was", name)
		}
		discards = append(discards, found...)
	}
	if len(names) == 0 {
		for _, key := range store.Keys() {
			discards = append(discards, discard{key: key})
		}
	}
	discarded := []string{}
	if _, err := nofollow.Lstat(store.Dir()); err != nil {
		return discarded, nil // No mount has ever been written to.
	}
	err := store.Change(func(c *state.Change) error {
		defer c.AnnounceReset()
		for _, d := range discards {
			var err error
			if d.entry == "" {
				err = c.Drop(d.key)
			} else {
				err = c.Remove(store.Layer(d.key) + "/" + d.entry)
			}
			if err != nil && !nofollow.IsAbsent(err) {
				return err
			}
			discarded = append(discarded, strings.TrimSuffix(strings.TrimPrefix(d.key, "./")+"/"+d.entry, "/"))
		}
		return nil
	})
	if err == nil && slices.ContainsFunc(discards, func(d discard) bool { return kindOf(d.key) != modulesLayer }) {
		// Any of them may hold what was discarded.
		err = expireBundles(store, func(string, time.Time) bool { return true })
	}
	slices.Sort(discarded)
	return slices.Compact(discarded), err
}

// keysOf returns the layers' keys for the project's packages that go by a name or an alias.
func keysOf(manifest *pnp.Manifest, name string) map[string]bool {
	keys := map[string]bool{}
	for _, p := range manifest.Packages() {
		if key := p.Locator.Devirtualize().String(); isKeyOf(key, name) {
			keys[key] = true
		}
		if d, ok := p.Dependency(name); ok && d.Target != (pnp.Locator{}) {
			keys[d.Target.Devirtualize().String()] = true
		}
	}
	return keys
}

func isKeyOf(key, name string) bool {
	// A version may be given in part, as in express@4.
	versioned := strings.Replace(key, "@npm:", "@", 1)
	isPartOfVersion := strings.LastIndex(name, "@") > 0 && strings.HasPrefix(versioned, name+".")
	return key == name || strings.HasPrefix(key, name+"@") || versioned == name || isPartOfVersion
}

func discardsFor(store *state.Store, name string, keys map[string]bool) []discard {
	var found []discard
	entry := strings.TrimSuffix(name, "/")
	for _, key := range store.Keys() {
		if keys[key] || isKeyOf(key, name) {
			found = append(found, discard{key: key})
		} else if kindOf(key) == modulesLayer && filepath.IsLocal(entry) && filepath.Clean(entry) == entry && entry != "." {
			if _, err := nofollow.Lstat(store.Layer(key) + "/" + entry); err == nil {
				found = append(found, discard{key, entry})
			}
		}
	}
	return found
}
