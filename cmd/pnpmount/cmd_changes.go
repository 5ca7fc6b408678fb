package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/project"
	"pnpmount/layout"
)

func newChangesCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "changes [PROJECT]",
		Short: "List what was written into node_modules",
		Long: `List what was written into node_modules, by its path in the hoisted layout.

An entry is added, modified or deleted. It is unused if the tree no longer shows it, as after an
upgrade of its package.

What a write or a deletion has taken from a workspace or a portal is listed as kept, with the path
of its copy. Copy that back to undo the change. Without FUSE, so is an edit that was made in the copy
of one, and has not reached its source.`,
		Example:           "  pnpmount changes\n  pnpmount changes ./project --json",
		Args:              takes(cobra.MaximumNArgs(1)),
		ValidArgsFunction: completeFolders,
		RunE:              func(_ *cobra.Command, args []string) error { return runChanges(projectArg(args), asJSON) },
	}
	addJSONFlag(cmd, &asJSON)
	return collectingFirst(cmd)
}

func runChanges(path string, asJSON bool) error {
	manifest, err := project.Open(path)
	if err != nil {
		return err
	}
	files, err := project.Files(manifest, layout.Options{})
	if err != nil {
		return err
	}
	changes, err := files.Changes()
	switch {
	case err != nil:
		return err
	case asJSON:
		return printJSON(changes)
	case len(changes) == 0:
		note("nothing was written into node_modules")
	}
	for _, c := range changes {
		var about []string
		if c.Package != "" {
			about = append(about, c.Package)
		}
		if strings.HasSuffix(c.Path, "/") {
			about = append(about, printable.Count(c.Files, "file"), printable.Bytes(c.Bytes))
		}
		line := fmt.Sprintf("%-8s  %s", c.Kind, c.Path)
		if len(about) > 0 {
			line += "  (" + strings.Join(about, ", ") + ")"
		}
		say("%s", line)
		if c.Copy != "" {
			say("          copy  %s", c.Copy)
		}
		if c.Source != "" {
			say("          of    %s", c.Source)
		}
	}
	return nil
}
