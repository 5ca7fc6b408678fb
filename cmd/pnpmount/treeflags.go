package main

import (
	"errors"
	"path/filepath"

	"github.com/spf13/cobra"

	"pnpmount/layout"
	"pnpmount/pnp"
)

// layoutFlag is --layout, kept as whether it says "isolated".
type layoutFlag struct{ isolated *bool }

func (layoutFlag) Type() string { return "hoisted|isolated" }

func (f layoutFlag) String() string {
	if *f.isolated {
		return "isolated"
	}
	return "hoisted"
}

func (f layoutFlag) Set(value string) error {
	if value != "hoisted" && value != "isolated" {
		return errors.New("the layouts are hoisted and isolated")
	}
	*f.isolated = value == "isolated"
	return nil
}

// addTreeFlags adds the flags that say what a tree holds. project finds the project among the
// arguments typed so far, for completion.
func addTreeFlags(cmd *cobra.Command, options *layout.Options, project func(args []string) string) {
	flags := cmd.Flags()
	flags.Var(layoutFlag{&options.Isolated}, "layout", "hoisted is like npm's tree; isolated keeps undeclared imports failing")
	flags.StringVar(&options.Workspace, "workspace", "", "only the workspace with this `NAME|PATH` and what it needs, rooted at it")
	flags.BoolVar(&options.Production, "production", false, "leave out what only devDependencies need")
	// These fail only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("layout", cobra.FixedCompletions([]string{"hoisted", "isolated"}, cobra.ShellCompDirectiveNoFileComp))
	_ = cmd.RegisterFlagCompletionFunc("workspace", func(_ *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
		return workspaceNames(project(args)), cobra.ShellCompDirectiveNoFileComp
	})
}

func addModulesOnlyFlag(cmd *cobra.Command, options *layout.Options) {
	cmd.Flags().BoolVar(&options.ModulesOnly, "modules-only", false, "just one self-contained node_modules; implied by a destination of that name")
}

func workspaceNames(project string) []cobra.Completion {
	manifest, err := pnp.Open(project)
	if err != nil {
		return nil
	}
	var names []cobra.Completion
	for _, l := range manifest.Workspaces() {
		folder, _ := filepath.Rel(manifest.Dir(), manifest.Package(l).Location)
		names = append(names, cobra.CompletionWithDesc(l.Name, folder))
	}
	return names
}
