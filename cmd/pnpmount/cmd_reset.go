package main

import (
	"errors"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"pnpmount/internal/backend/disk"
	"pnpmount/internal/control"
	"pnpmount/internal/overlay"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/project"
	"pnpmount/internal/server"
)

func newResetCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "reset [PROJECT] [PACKAGE...]",
		Short: "Discard what was written into node_modules",
		Long: `Discard what was written into node_modules: everything, or that of the given packages.

A PACKAGE is a name, name@version, or an entry that was added to node_modules, such as .cache.
Mounts show the result at once. Edits to workspaces and portals are in their sources, and stay.
So do the copies that "pnpmount changes" lists as kept.

Without a PACKAGE it also deletes the tree that is kept on the disk for runs without FUSE, unless
that is in use.`,
		Example:           "  pnpmount reset\n  pnpmount reset lodash .vite\n  pnpmount reset ./project react@18.3.1",
		ValidArgsFunction: completeFolders,
		RunE: func(_ *cobra.Command, args []string) error {
			project, packages := splitResetArgs(args)
			return runReset(project, packages, asJSON)
		},
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

// splitResetArgs takes a first argument for the project only if it cannot be meant as a package.
// With a folder named like a package, a guess would discard everything.
func splitResetArgs(args []string) (project string, packages []string) {
	if len(args) == 0 {
		return ".", nil
	}
	first := args[0]
	isPath := first == "." || first == ".." || strings.Contains(first, "/") && !strings.Contains(first, "@")
	for _, prefix := range []string{"/", "./", "../"} {
		isPath = isPath || strings.HasPrefix(first, prefix)
	}
	if _, err := os.Stat(first + "/yarn.lock"); isPath || err == nil {
		return first, args[1:]
	}
	return ".", args
}

func runReset(path string, packages []string, asJSON bool) error {
	manifest, err := project.Open(path)
	if err != nil {
		return err
	}
	if err := server.Collect(manifest.Dir(), warn); err != nil {
		return err
	}
	hasDropped := false
	if _, isInUse := control.FindOnDisk(manifest.Dir()); len(packages) == 0 && !isInUse {
		if hasDropped, err = disk.Drop(manifest.Dir(), warn); err != nil && !errors.Is(err, disk.ErrServed) {
			return err
		}
	}
	store, err := state.Open(manifest.Dir(), false)
	if err != nil {
		return err
	}
	discarded, err := overlay.Reset(store, manifest, packages)
	if err != nil {
		return err
	}
	for _, failure := range control.ResetAll(manifest.Dir()) {
		warn(failure.Error())
	}
	switch {
	case asJSON:
		return printJSON(discarded)
	case hasDropped:
		say("Deleted the kept tree. The next run without FUSE writes it again.")
	case len(discarded) == 0:
		note("there was nothing to discard")
	}
	for _, what := range discarded {
		say("Discarded the changes to %s.", what)
	}
	return nil
}
