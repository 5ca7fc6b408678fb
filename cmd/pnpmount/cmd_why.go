package main

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"pnpmount/archive"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/project"
	"pnpmount/internal/why"
	"pnpmount/internal/yarn/yarnlock"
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
		Use:   "why PACKAGE|PATH",
		Short: "Show who needs a package, and where it is in node_modules",
		Long: `Show who needs a package, and where it is in node_modules.

PACKAGE is a name or an alias, perhaps with a version or the start of one, as in react@18. Each
version is listed, and a package with peer dependencies once for each set of peers. A PATH, such as
one from an error of Node's, means the one package that it lies in.

The flags that shape the tree decide only the paths: every dependent in the project is listed.

The exit code is 1 if the project has no such package.`,
		Example: "  pnpmount why react\n  pnpmount why node_modules/debug/node_modules/ms/index.js\n  pnpmount why lodash@4 --layout isolated --json",
		Args:    takes(cobra.ExactArgs(1)),
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveNoFileComp
			}
			return instanceNames(options.project), cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(_ *cobra.Command, args []string) error { return runWhy(args[0], options) },
	}
	cmd.Flags().StringVar(&options.project, "project", "", "the project, or any `DIR` inside it (default: that of PATH, or of the working directory)")
	_ = cmd.MarkFlagDirname("project") // It fails only for a flag that does not exist.
	addTreeFlags(cmd, &options.tree, func([]string) string { return cmp.Or(options.project, ".") })
	addJSONFlag(cmd, &options.asJSON)
	return cmd
}

func runWhy(query string, options whyOptions) error {
	zips := archive.NewCache(archive.Limits{})
	defer zips.Close()
	explain := explainName
	if isPath(query) {
		explain = explainPath
	}
	instances, err := explain(query, options, zips)
	switch {
	case err != nil:
		return err
	case options.asJSON:
		return printJSON(instances)
	}
	_, err = fmt.Print(why.Text(instances))
	return err
}

// isPath holds for what cannot be a package's name with its version.
func isPath(query string) bool {
	name, _ := yarnlock.Split(query)
	slashesInAName := 0
	if strings.HasPrefix(name, "@") {
		slashesInAName = 1
	}
	return name == "." || name == ".." || strings.Count(name, "/") > slashesInAName
}

func planFor(manifest *pnp.Manifest, options layout.Options, zips *archive.Cache) (*layout.Tree, error) {
	options, err := project.Anchor(manifest, options)
	if err != nil {
		return nil, err
	}
	return project.Plan(manifest, zips, options)
}

func explainName(query string, options whyOptions, zips *archive.Cache) ([]why.Instance, error) {
	manifest, err := project.Open(cmp.Or(options.project, "."))
	if err != nil {
		return nil, err
	}
	tree, err := planFor(manifest, options.tree, zips)
	if err != nil {
		return nil, err
	}
	return why.Explain(manifest, tree, query)
}

func explainPath(query string, options whyOptions, zips *archive.Cache) ([]why.Instance, error) {
	file, err := nameFile(query)
	if err != nil {
		return nil, err
	}
	manifest, err := project.Open(cmp.Or(options.project, project.Existing(file.inProject)))
	if err != nil && options.project == "" {
		// Nothing above the global cache tells which project is meant.
		manifest, err = project.Open(".")
	}
	if err != nil {
		return nil, err
	}
	switch inTree, err := file.findInTree(manifest, zips, options.tree); {
	case err != nil:
		return nil, err
	case inTree != nil:
		return why.ExplainOne(manifest, inTree.Tree, inTree.Package), nil
	}
	path, err := file.physical(manifest)
	if err != nil {
		return nil, err
	}
	if project.IsTreePath(manifest, path) {
		return nil, fmt.Errorf(notInTree, query)
	}
	owner := manifest.Owner(path)
	// Without this, lodash/fp would be a file of the workspace that it is typed in.
	if _, missing := os.Lstat(path); owner == nil || missing != nil && slices.Contains(manifest.Workspaces(), owner.Locator) {
		return nil, fmt.Errorf("%s is no file of a package of the project in %s; name such a file, or the package alone", query, manifest.Dir())
	}
	tree, err := planFor(manifest, options.tree, zips)
	if err != nil {
		return nil, err
	}
	return why.ExplainOne(manifest, tree, owner), nil
}

func instanceNames(path string) []cobra.Completion {
	manifest, err := project.Open(cmp.Or(path, "."))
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
