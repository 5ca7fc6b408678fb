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
	root.SetFlagErrorFunc(wrongFlag)
	runCommand := newRunCommand()
	runCommand.PreRunE = leaveView
	root.AddCommand(
		runCommand,
		newExportCommand(),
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

func wrongUsage(cmd *cobra.Command, err error) error {
	return usageErrorf("%w\n  usage: %s\n  see `%s --help`", err, cmd.UseLine(), cmd.CommandPath())
}

// takes gives a wrong number of arguments the exit code of wrong usage.
func takes(check cobra.PositionalArgs) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if err := check(cmd, args); err != nil {
			return wrongUsage(cmd, err)
		}
		return nil
	}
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
