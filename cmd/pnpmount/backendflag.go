package main

import (
	"os"
	"slices"

	"github.com/spf13/cobra"

	"pnpmount/internal/backend"
	"pnpmount/internal/base/progress"
	"pnpmount/internal/project"
	"pnpmount/internal/server"
)

const backendVariable = "PNPMOUNT_BACKEND"

var backendNames = []string{string(backend.Auto), string(backend.FUSE), string(backend.Disk)}

func addBackendFlag(cmd *cobra.Command, name *string) {
	cmd.Flags().StringVar(name, "backend", "", "`auto|fuse|disk`: auto writes real files where mounting does not work (default $"+backendVariable+", or auto)")
	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("backend", cobra.FixedCompletions(backendNames, cobra.ShellCompDirectiveNoFileComp))
}

func chooseBackend(flag string) (backend.Kind, error) {
	name, source := flag, "--backend"
	if name == "" {
		name, source = os.Getenv(backendVariable), backendVariable
	}
	if name != "" && !slices.Contains(backendNames, name) {
		return "", usageErrorf("%s is %q; choose auto, fuse or disk", source, name)
	}
	return backend.Kind(name), nil
}

// starter is the user, as a server that starts sees them.
func starter() server.Starter {
	return server.Starter{Note: note, Warn: warn, Progress: func(line func() string) func() { return progress.Show(os.Stderr, line) }}
}

// collectingFirst lets a command whose first argument is a project see what was written on the disk.
func collectingFirst(cmd *cobra.Command) *cobra.Command {
	cmd.PreRunE = func(_ *cobra.Command, args []string) error {
		manifest, err := project.Open(projectArg(args))
		if err != nil {
			return nil // The command says what is wrong.
		}
		return server.Collect(manifest.Dir(), warn)
	}
	return cmd
}
