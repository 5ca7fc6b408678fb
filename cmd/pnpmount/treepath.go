package main

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"pnpmount/archive"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/control"
	"pnpmount/internal/project"
	"pnpmount/internal/sys/mounts"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// A namedFile is a path as Node prints it in an error. It may lie in a view, or in a node_modules
// that has gone with its run.
type namedFile struct {
	// typed is absolute, and inProject is the same place outside any view.
	typed, inProject string
}

func nameFile(text string) (namedFile, error) {
	if address, err := url.Parse(text); err == nil && strings.HasPrefix(text, "file://") {
		text = address.Path
	}
	typed, err := filepath.Abs(text)
	if err != nil {
		return namedFile{}, err
	}
	inProject, err := project.RealPath(typed)
	return namedFile{typed, inProject}, err
}

// physical returns the path as a manifest spells it: a shell's working directory may have a link in it.
func (f namedFile) physical(manifest *pnp.Manifest) (string, error) {
	if paths.Holds(manifest.Dir(), f.inProject) || manifest.Owner(f.inProject) != nil {
		return f.inProject, nil
	}
	return mounts.Resolve(f.inProject)
}

// findInTree returns nil for a file in no package of the tree. Which tree that is, the flags say, or
// else the mount that holds the file, or else the path itself.
func (f namedFile) findInTree(manifest *pnp.Manifest, zips *archive.Cache, flags layout.Options) (*project.TreeFile, error) {
	path, err := f.physical(manifest)
	if err != nil || !project.IsTreePath(manifest, path) {
		return nil, err
	}
	options, isKnown := flags, len(project.Flags(flags)) > 0
	if !isKnown {
		options, isKnown = f.mountedTree()
	}
	if !isKnown {
		return project.FindInTrees(manifest, zips, path, project.LikelyTrees(manifest, path, "."))
	}
	if options, err = project.Anchor(manifest, options); err != nil {
		return nil, err
	}
	if options.InPlace = f.typed == f.inProject && !options.ModulesOnly; !options.InPlace {
		return project.FindInTrees(manifest, zips, path, []layout.Options{options})
	}
	// No flag says which workspace a run's tree was planned for.
	trees := slices.Repeat([]layout.Options{options}, 3)
	trees[0].For, trees[1].For = layout.WorkspaceAt(manifest, "."), layout.WorkspaceAt(manifest, path)
	return project.FindInTrees(manifest, zips, path, trees)
}

// mountedTree returns the options of the mount that holds the file.
func (f namedFile) mountedTree() (options layout.Options, isKnown bool) {
	table, _ := mounts.List()
	path, err := mounts.Resolve(f.typed)
	if err != nil {
		return options, false
	}
	for dir := range paths.Ancestors(path) {
		if m, found := mounts.At(table, dir); found {
			owner, isKnown := control.OwnerOf(m)
			parser := &cobra.Command{FParseErrWhitelist: cobra.FParseErrWhitelist{UnknownFlags: true}}
			addTreeFlags(parser, &options, projectArg)
			addModulesOnlyFlag(parser, &options)
			err := parser.ParseFlags(owner.Options)
			return options, isKnown && err == nil
		}
	}
	return options, false
}

const notInTree = "no package of the tree is at %s; if that tree was made with flags, such as --workspace, pass them here too"

// leaveView moves a run from a view to the real folder, which is where its node_modules appears, and
// where Yarn and git work.
func leaveView(cmd *cobra.Command, _ []string) error {
	if cmd.Flags().Changed("project") {
		return nil
	}
	place, err := project.InView(".")
	if place == nil {
		return err
	}
	folder := project.Existing(place.Path)
	note(fmt.Sprintf("%s is a view, so the command runs in %s", place.View.Path, folder))
	if err := os.Chdir(folder); err != nil {
		return err
	}
	return os.Setenv("PWD", folder)
}
