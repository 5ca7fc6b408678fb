package main

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"pnpmount/internal/project"
	"pnpmount/layout"
)

var layoutNames = []string{"hoisted", "isolated", "npm"}

// layoutFlag is --layout, kept in the options that it sets.
type layoutFlag struct{ options *layout.Options }

func (layoutFlag) Type() string { return strings.Join(layoutNames, "|") }

func (f layoutFlag) String() string {
	switch {
	case f.options.Isolated:
		return "isolated"
	case f.options.NPM:
		return "npm"
	}
	return "hoisted"
}

func (f layoutFlag) Set(value string) error {
	if !slices.Contains(layoutNames, value) {
		return errors.New("the layouts are npm, hoisted and isolated")
	}
	f.options.Isolated, f.options.NPM = value == "isolated", value == "npm"
	return nil
}

// addTreeFlags adds the flags that say what a tree holds. projectIn finds the project among the
// arguments typed so far, for completion.
func addTreeFlags(cmd *cobra.Command, options *layout.Options, projectIn func(args []string) string) {
	flags := cmd.Flags()
	flags.Var(layoutFlag{options}, "layout", "hoisted is like npm's tree; isolated keeps undeclared imports failing; npm has copies for links, for packagers")
	flags.StringVar(&options.Workspace, "workspace", "", "only the workspace with this `NAME|PATH` and what it needs, rooted at it")
	flags.BoolVar(&options.KeepPaths, "keep-paths", false, "with --workspace: keep the root, and the needed workspaces at their own paths")
	flags.BoolVar(&options.Production, "production", false, "leave out what only devDependencies need")
	// These fail only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("layout", cobra.FixedCompletions(layoutNames, cobra.ShellCompDirectiveNoFileComp))
	_ = cmd.RegisterFlagCompletionFunc("workspace", func(_ *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
		return workspaceNames(projectIn(args)), cobra.ShellCompDirectiveNoFileComp
	})
}

func addModulesOnlyFlag(cmd *cobra.Command, options *layout.Options) {
	cmd.Flags().BoolVar(&options.ModulesOnly, "modules-only", false, "just one self-contained node_modules; implied by a destination of that name")
}

func workspaceNames(path string) []cobra.Completion {
	manifest, err := project.Open(path)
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
