package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"pnpmount/archive"
	"pnpmount/internal/overlay"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/session"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// requireExisting keeps a mistyped path from meaning the project above it.
func requireExisting(project string) error {
	if _, err := os.Lstat(project); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w: %s does not exist; name a folder of a Yarn project", pnp.ErrNoManifest, project)
	}
	return nil
}

// openProject reads the manifest for a PROJECT argument.
func openProject(project string) (*pnp.Manifest, error) {
	if err := requireExisting(project); err != nil {
		return nil, err
	}
	return pnp.Open(project)
}

// openFiles gives a project's tree with what was written into it, for reading without a mount.
func openFiles(manifest *pnp.Manifest, options layout.Options) (*overlay.FS, error) {
	options.Hide = session.Hidden(manifest.Dir(), options.Hide...)
	tree, err := layout.New(manifest, archive.NewCache(archive.Limits{}), options)
	if err != nil {
		return nil, err
	}
	store, err := state.Open(manifest.Dir(), true)
	if err != nil {
		return nil, err
	}
	return overlay.New(tree, store), nil
}
