package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"pnpmount/archive"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/project"
	"pnpmount/internal/why"
	"pnpmount/layout"
	"pnpmount/pnp"
)

type whyOptions struct {
	project string
	tree    layout.Options
	asJSON  bool
}

func newWhyCommand() *cobra.Command {
	var options whyOptions
	cmd := &cobra.Command{
		Use:   "why PACKAGE",
		Short: "Show who needs each instance of a package, and where it is in the view",
		Long: `Show who needs each instance of a package, and where it is in the view.

PACKAGE is a name or an alias, perhaps with a version or the start of one, as in react@18. A package
with peer dependencies has an instance for each set of peers. The flags that shape a view decide
only the paths: every dependent in the project is listed.

The exit code is 1 if the project has no such package.`,
		Example: "  pnpmount why react\n  pnpmount why lodash@4 --layout isolated --json",
		Args:    takes(cobra.ExactArgs(1)),
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveNoFileComp
			}
			return instanceNames(options.project), cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(_ *cobra.Command, args []string) error { return runWhy(args[0], options) },
	}
	cmd.Flags().StringVar(&options.project, "project", ".", "the project, or any `DIR` inside it")
	_ = cmd.MarkFlagDirname("project") // It fails only for a flag that does not exist.
	addTreeFlags(cmd, &options.tree, func([]string) string { return options.project })
	addJSONFlag(cmd, &options.asJSON)
	return cmd
}

func runWhy(query string, options whyOptions) error {
	manifest, err := project.Open(options.project)
	if err != nil {
		return err
	}
	zips := archive.NewCache(archive.Limits{})
	defer zips.Close()
	tree, err := project.Plan(manifest, zips, options.tree)
	if err != nil {
		return err
	}
	instances, err := why.Explain(manifest, tree, query)
	switch {
	case err != nil:
		return err
	case options.asJSON:
		return printJSON(instances)
	}
	_, err = fmt.Print(why.Text(instances))
	return err
}

func instanceNames(project string) []cobra.Completion {
	manifest, err := pnp.Open(project)
	if err != nil {
		return nil
	}
	var names []cobra.Completion
	for _, p := range manifest.Packages() {
		names = append(names, printable.Line(p.Locator.Name))
	}
	slices.Sort(names)
	return slices.Compact(names)
}
