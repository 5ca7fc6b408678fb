package layout

import (
	"errors"
	"fmt"
)

// ErrOptions reports [Options] that contradict one another.
var ErrOptions = errors.New("wrong flags")

// Options say what a tree holds. The zero value is the whole project, hoisted.
type Options struct {
	// Isolated gives each instance a folder of its own, so that most undeclared imports fail.
	Isolated bool
	// NPM puts copies where the hoisted layout has links, for tools that pack node_modules.
	NPM bool
	// Workspace, a name or a path, becomes the root. Only what it needs is present.
	Workspace string
	// KeepPaths leaves the root where it is. Workspace and the workspaces that it needs are real
	// folders at their own paths, and those above them keep their dependencies.
	KeepPaths bool
	// InPlace says that only [Tree.ModulesFolders] will be shown, each on its real folder. The
	// workspaces above Workspace are then within reach, so they get their node_modules too.
	InPlace bool
	// For is the absolute folder of a workspace, as [WorkspaceAt] gives it. Each real folder then
	// serves the instance that this workspace uses. With Workspace, it is ignored.
	For string
	// Production leaves out what only devDependencies need.
	Production bool
	// ModulesOnly makes the root's node_modules stand alone: nothing in it links out.
	ModulesOnly bool
	// Shared closes to other users each package whose real files they could not reach.
	Shared bool
	// EsbuildStarter is a program through which esbuild's binary is started, with that binary's path
	// and its arguments. It is for a tree beside which the manifest is visible.
	EsbuildStarter string
	// Hide lists real paths that the tree must neither show nor touch, such as its own mountpoint.
	Hide []string
}

func (o Options) check() error {
	switch {
	case o.Isolated && o.NPM:
		return fmt.Errorf("%w: a tree has one layout; choose isolated or npm", ErrOptions)
	case o.KeepPaths && o.Workspace == "":
		return fmt.Errorf("%w: --keep-paths needs --workspace, to say which workspace to keep", ErrOptions)
	case o.KeepPaths && o.ModulesOnly:
		return fmt.Errorf("%w: --keep-paths keeps the workspaces' folders, and --modules-only, "+
			"which a destination named node_modules implies, has none; drop one of the two", ErrOptions)
	}
	return nil
}

// isPartial reports whether the tree holds one workspace's needs rather than the project's.
func (o Options) isPartial() bool { return o.Workspace != "" || o.ModulesOnly }
