package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"pnpmount/archive"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/project"
	"pnpmount/internal/sys/mounts"
	"pnpmount/layout"
	"pnpmount/pnp"
)

type resolveOptions struct {
	from, project       string
	unqualified, asJSON bool
	resolver            pnp.Options
	tree                layout.Options
}

func newResolveCommand() *cobra.Command {
	var options resolveOptions
	cmd := &cobra.Command{
		Use:   "resolve REQUEST",
		Short: "Print the path that Yarn's runtime gives for an import",
		Long: `Print the path that Yarn's runtime gives for an import, or say why it gives none.

The path may lead through a virtual folder and into a zip. A built-in module prints as it was typed.

For "Cannot find module", give --from the file that Node names, also if it lies in node_modules or in
a view. If that tree had flags and is no longer mounted, pass the same flags.

As in Yarn, the PATH of --from need not exist, and a trailing slash makes it a folder. The project is
the one that holds PATH. For a PATH outside, as in the global cache, it is that of the working
directory. --project overrides both.

The exit code is 1 if the request does not resolve, and 3 if the project cannot be read.`,
		Example:           "  pnpmount resolve react\n  pnpmount resolve tslib --from node_modules/rxjs/dist/cjs/index.js\n  pnpmount resolve react/jsx-runtime --from apps/web/index.js --conditions node,import --json",
		Args:              takes(cobra.ExactArgs(1)),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(_ *cobra.Command, args []string) error { return runResolve(args[0], options) },
	}
	flags := cmd.Flags()
	flags.StringVar(&options.from, "from", "", "the `PATH` that imports (default: the folder of --project, or the working directory)")
	flags.StringVar(&options.project, "project", "", "the project, or any `DIR` inside it")
	flags.BoolVar(&options.unqualified, "unqualified", false, "only swap the package's name for its folder: no exports, extensions or indexes")
	flags.StringSliceVar(&options.resolver.Conditions, "conditions", nil, "the `LIST` of conditions for exports and imports (default node,require)")
	_ = cmd.MarkFlagDirname("project") // It fails only for a flag that does not exist.
	addTreeFlags(cmd, &options.tree, func([]string) string { return cmp.Or(options.project, ".") })
	addJSONFlag(cmd, &options.asJSON)
	return cmd
}

type resolveReport struct {
	Request  string          `json:"request"`
	Issuer   string          `json:"issuer"`
	Project  string          `json:"project"`
	Path     string          `json:"path"`
	Package  pnp.Locator     `json:"package,omitzero"`
	Builtin  bool            `json:"builtin"`
	Fallback bool            `json:"fallback"`
	Native   bool            `json:"native"`
	Error    *resolveFailure `json:"error,omitzero"`
}

type resolveFailure struct {
	Code       pnp.ErrorCode `json:"code"`
	NodeCode   pnp.ErrorCode `json:"nodeCode"`
	Message    string        `json:"message"`
	Package    pnp.Locator   `json:"package,omitzero"`
	Dependency string        `json:"dependency,omitzero"`
	Ancestors  []pnp.Locator `json:"ancestors,omitzero"`
	Candidates []string      `json:"candidates,omitzero"`
}

func runResolve(request string, options resolveOptions) error {
	resolver, issuer, err := resolverFor(options)
	if err != nil {
		return err
	}
	defer resolver.Close()
	step := resolver.Resolve
	if options.unqualified {
		step = resolver.ResolveToUnqualified
	}
	found, err := step(request, issuer)
	report := resolveReport{
		Request: request, Issuer: issuer, Project: resolver.Manifest().Dir(),
		Path: found.Path, Package: found.Package, Builtin: found.Builtin, Fallback: found.Fallback, Native: found.Native,
	}
	if e, ok := errors.AsType[*pnp.ResolveError](err); ok {
		report.Error = &resolveFailure{e.Code, e.NodeCode, e.Error(), e.Package, e.Dependency, e.Ancestors, e.Candidates}
	} else if err != nil {
		return err
	}

	switch {
	case options.asJSON:
		if err := printJSON(report); err != nil || report.Error == nil {
			return err
		}
		return exitWith(exitFailure)
	case report.Error != nil:
		return fmt.Errorf("%s: %s%s", report.Error.Code, printable.Line(report.Error.Message), hintAtIssuer(resolver.Manifest(), report, options.from))
	case found.Fallback:
		note(printable.Line(fmt.Sprintf("%s was not given %q, and gets it only through the fallback; declare it, with packageExtensions if that package is not yours",
			resolver.Manifest().Owner(issuer).Locator.Name, request)))
	case found.Native:
		note("Node's own lookup found this: the importer is outside the project, or exempt by pnpIgnorePatterns")
	}
	say("%s", cmp.Or(found.Path, request))
	return nil
}

// resolverFor picks the project, and returns the issuer as Yarn's runtime would know it.
func resolverFor(options resolveOptions) (*pnp.Resolver, string, error) {
	from := cmp.Or(options.from, cmp.Or(options.project, ".")+"/")
	file, err := nameFile(from)
	if err != nil {
		return nil, "", err
	}
	manifest, err := project.OpenClosest(cmp.Or(options.project, "."))
	if err != nil && options.project == "" && options.from != "" {
		if manifest, err = pnp.Open(file.inProject); errors.Is(err, pnp.ErrNoManifest) {
			err = fmt.Errorf("%w\n  for a file outside its project, as in the global cache, name the project with --project", err)
		}
	}
	if err != nil {
		return nil, "", err
	}
	issuer, err := file.physical(manifest)
	if err != nil {
		return nil, "", err
	}
	asTyped := func(path string) string {
		if strings.HasSuffix(from, "/") && path != "/" {
			return path + "/"
		}
		return path
	}
	resolver := pnp.NewResolver(manifest, options.resolver)
	if options.project == "" {
		if resolver, err = resolver.For(asTyped(issuer)); err != nil {
			return nil, "", err
		}
	}

	zips := archive.NewCache(archive.Limits{})
	defer zips.Close()
	switch inTree, err := file.findInTree(resolver.Manifest(), zips, options.tree); {
	case err != nil:
		resolver.Close()
		return nil, "", err
	case inTree != nil:
		issuer = inTree.Path
	case !options.asJSON && project.IsTreePath(resolver.Manifest(), issuer):
		warn(fmt.Sprintf(notInTree, from) + "\n  it is taken for a file of the workspace")
	}
	return resolver, asTyped(issuer), nil
}

// hintAtIssuer is for an undeclared import that may have been asked for from the wrong place. As
// it stands, the error would have the dependency added to the wrong package.json.
func hintAtIssuer(manifest *pnp.Manifest, report resolveReport, from string) string {
	if report.Error.Code != pnp.CodeUndeclaredDependency || !slices.Contains(manifest.Workspaces(), report.Error.Package) {
		return ""
	}
	if from != "" {
		folder := filepath.Dir(report.Issuer)
		if _, err := os.Lstat(folder); err == nil || project.IsTreePath(manifest, report.Issuer) {
			return ""
		}
		return fmt.Sprintf("\n  %s does not exist; check --from, which takes the path of a file or folder", printable.Line(folder))
	}
	for _, l := range manifest.Workspaces() {
		workspace := manifest.Package(l)
		if d, declares := workspace.Dependency(report.Error.Dependency); declares && d.Target != l {
			return fmt.Sprintf("\n  %s declares it; to ask from there, pass --from %s", printable.Line(l.Name), printable.Word(fromHere(workspace.Location)+"/"))
		}
	}
	return ""
}

// fromHere spells a path from the working directory, if it can.
func fromHere(path string) string {
	here, err := mounts.Resolve(".")
	if err != nil {
		return path
	}
	if rel, err := filepath.Rel(here, path); err == nil {
		return rel
	}
	return path
}
