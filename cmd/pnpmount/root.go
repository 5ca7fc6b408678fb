package main

import (
	"github.com/spf13/cobra"
)

func newRootCommand(args []string) *cobra.Command {
	root := newMountCommand(args)
	root.Version = currentVersion()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SuggestionsMinimumDistance = 2
	root.SetVersionTemplate("pnpmount {{.Version}}\n")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error { return wrongFlag(cmd, args, err) })
	runCommand := newRunCommand()
	runCommand.PreRunE = leaveView
	root.AddCommand(
		runCommand,
		collectingFirst(newExportCommand()),
		newUnmountCommand(),
		newStatusCommand(),
		newChangesCommand(),
		newResetCommand(),
		newResolveCommand(),
		newWhyCommand(),
		newDoctorCommand(),
		newManCommand(),
	)
	return root
}

// projectArg returns the first argument, or the working directory.
func projectArg(args []string) string {
	if len(args) == 0 {
		return "."
	}
	return args[0]
}

func completeFolders(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveFilterDirs
}
