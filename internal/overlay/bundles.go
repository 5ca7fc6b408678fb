package overlay

import (
	"encoding/json"
	"errors"
	"io"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/overlay/state"
	"pnpmount/internal/sys/nofollow"
)

// Vite bundles dependencies ahead, and trusts those bundles for as long as their index has the hash of
// an installer's file. Without the index it makes them anew, so deleting that costs only time.

// bundleIndexes are where Vite, Vitest and Storybook keep one, in a workspace's node_modules.
var bundleIndexes = []string{
	".vite/deps*/_metadata.json",
	".vite/vitest/*/deps*/_metadata.json",
	".cache/storybook/*/*/sb-vite/deps*/_metadata.json",
}

// hashOfNothing is what Vite before 8 notes where it finds no installer's file, as in a view.
const hashOfNothing = "e3b0c442"

// ExpireBlindBundles has Vite make those bundles anew that are from before an install, and cannot tell.
func ExpireBlindBundles(store *state.Store, installed time.Time) error {
	return expireBundles(store, func(lockfileHash string, made time.Time) bool {
		return lockfileHash == hashOfNothing && !made.After(installed)
	})
}

func expireBundles(store *state.Store, isOld func(lockfileHash string, made time.Time) bool) (failure error) {
	for _, key := range store.Keys() {
		if kindOf(key) != modulesLayer {
			continue
		}
		for _, index := range findBundleIndexes(store.Layer(key)) {
			if hash, made := readBundleIndex(index); hash != "" && isOld(hash, made) {
				failure = errors.Join(failure, store.Change(func(c *state.Change) error {
					defer c.Announce(key, true)
					if err := c.Remove(index); !nofollow.IsAbsent(err) {
						return err
					}
					return nil
				}))
			}
		}
	}
	return failure
}

func findBundleIndexes(layer string) (found []string) {
	literal := strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`).Replace(layer)
	for _, pattern := range bundleIndexes {
		// It fails only for a wrong pattern.
		matches, _ := filepath.Glob(literal + "/" + pattern)
		found = append(found, matches...)
	}
	return found
}

// readBundleIndex returns no hash for a file that is something else.
func readBundleIndex(path string) (lockfileHash string, made time.Time) {
	const maxBytes = 16 << 20
	file, err := nofollow.Open(path, unix.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return "", made
	}
	defer file.Close()
	var index struct {
		LockfileHash string `json:"lockfileHash"`
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() || json.NewDecoder(io.LimitReader(file, maxBytes)).Decode(&index) != nil {
		return "", made
	}
	return index.LockfileHash, info.ModTime()
}
