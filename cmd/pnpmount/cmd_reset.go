package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"pnpmount/internal/backend/disk"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/control"
	"pnpmount/internal/overlay"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/project"
	"pnpmount/internal/server"
	"pnpmount/internal/yarn"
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
			if err := refuseTreePaths(args, packages); err != nil {
				return err
			}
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

// refuseTreePaths is for a path as `pnpmount changes` prints it. Whoever names one means no more than
// that, but as PROJECT it would discard everything.
func refuseTreePaths(args, packages []string) error {
	words := slices.DeleteFunc(slices.Clone(packages), func(name string) bool { return !strings.Contains(name, yarn.Modules+"/") })
	if len(packages) == 0 {
		words = args
	}
	for _, word := range words {
		if name := nameInTree(word); name != "" {
			return fmt.Errorf("%s is a path in node_modules, and reset takes names; to discard all changes to %s, run: pnpmount reset %s",
				word, name, printable.Word(name))
		}
	}
	return nil
}

// nameInTree returns the package or the added entry that holds a path, or "".
func nameInTree(path string) string {
	const modules = "/" + yarn.Modules + "/"
	file, err := nameFile(path)
	if err != nil {
		return ""
	}
	manifest, err := project.Open(project.Existing(file.inProject))
	if err != nil {
		return ""
	}
	if path, err = file.physical(manifest); err != nil || !project.IsTreePath(manifest, path) {
		return ""
	}
	_, inside, _ := strings.Cut(strings.TrimPrefix(path, manifest.Dir()), modules)
	if at := strings.LastIndex(inside, modules); at >= 0 {
		inside = inside[at+len(modules):]
	}
	names := strings.Split(inside, "/")
	if strings.HasPrefix(inside, "@") && len(names) > 1 {
		return names[0] + "/" + names[1]
	}
	return names[0]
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
		if filepath.Base(what) == yarn.Modules {
			say("Discarded the caches and other entries that were added to %s.", what)
		} else {
			say("Discarded the changes to %s.", what)
		}
	}
	return nil
}
