package main

import (
	"fmt"
	"os"
	"sync/atomic"

	"github.com/spf13/cobra"

	"pnpmount/internal/base/progress"
	"pnpmount/internal/doctor"
)

func newDoctorCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "doctor [PROJECT]",
		Short: "Find what would make another command fail",
		Long: `Find what would make another command fail, and say how to mend it.

  fuse, namespaces  whether a trial mount works, and whether one command can have its own
  home              whether there is a folder for logs and sockets
  manifest          whether .pnp.cjs can be read
  freshness         whether the install agrees with yarn.lock and the package.json files
  folders           whether workspaces, portals and unplugged packages are there
  archives          the checksum of every file in every zip
  modules           whether a real node_modules is in the way
  export            whether .dockerignore can be read
  copies            whether a workspace has a second copy inside node_modules
  writes            whether files were deleted from packages
  mounts            whether any is dead or hung, or has a warning

It leaves the project as it was. The exit code is 1 if there is a problem, and 0 if there are only warnings.`,
		Example:           "  pnpmount doctor\n  pnpmount doctor ./project --json",
		Args:              takes(cobra.MaximumNArgs(1)),
		ValidArgsFunction: completeFolders,
		RunE:              func(_ *cobra.Command, args []string) error { return runDoctor(args, asJSON) },
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func runDoctor(args []string, asJSON bool) error {
	report, err := examine(args)
	if err != nil {
		return err
	}
	if asJSON {
		err = printJSON(report)
	} else {
		_, err = fmt.Print(report.Text())
	}
	if err == nil && report.Problems > 0 {
		return exitWith(exitFailure)
	}
	return err
}

func examine(args []string) (*doctor.Report, error) {
	var done, total atomic.Int64
	count := func(read, all int) {
		total.Store(int64(all))
		done.Store(int64(read))
	}
	defer progress.Show(os.Stderr, func() string {
		if total.Load() == 0 {
			return "Checking"
		}
		return fmt.Sprintf("Checking: %d of %d archives", done.Load(), total.Load())
	})()

	var report doctor.Report
	if len(args) > 0 {
		report.CheckProject(args[0], count)
	} else {
		dir, err := os.Getwd()
		if err != nil {
			return nil, fmt.Errorf("%w; change to another folder, or name the project", err)
		}
		report.CheckProjectIfAny(dir, count)
	}
	report.CheckMachine()
	report.CheckMounts()
	return &report, nil
}
