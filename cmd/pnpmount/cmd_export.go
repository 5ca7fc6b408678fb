package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/base/progress"
	"pnpmount/internal/export"
	"pnpmount/internal/overlay"
	"pnpmount/internal/project"
	"pnpmount/internal/project/freshness"
	"pnpmount/internal/sys/mounts"
	"pnpmount/layout"
	"pnpmount/pnp"
)

const standardOutput = "-"

func newExportCommand() *cobra.Command {
	var options layout.Options
	cmd := &cobra.Command{
		Use:   "export PROJECT DEST",
		Short: "Write the project and its node_modules to a folder or a tar, without FUSE",
		Long: `Write the project's files and their node_modules to a new or empty folder, to a .tar, .tar.gz or
.tar.zst, or as a tar to "-".

What was written into packages is included. Dot-folder caches and .git are not. What
.dockerignore or Dockerfile.dockerignore names stays out, also of workspaces inside node_modules; a
rule that would drop a needed workspace's entry points is passed over there. Project files honour
SOURCE_DATE_EPOCH. With --modules-only, the same lockfile and sources give the same tar on every
machine.`,
		Example: `  pnpmount export . dist/app --workspace apps/web --production
  pnpmount export . modules.tar.zst --modules-only
  pnpmount export . - | docker build -`,
		Args: takes(cobra.ExactArgs(2)),
		RunE: func(_ *cobra.Command, args []string) error { return runExport(args[0], args[1], options) },
	}
	addTreeFlags(cmd, &options, projectArg)
	addModulesOnlyFlag(cmd, &options)
	return cmd
}

func runExport(path, dest string, options layout.Options) error {
	if dest == standardOutput && isTerminal(os.Stdout) {
		return fmt.Errorf("%w: a tar is not written to a terminal; redirect it, or name a .tar", export.ErrDestination)
	}
	epoch, err := sourceDateEpoch()
	if err != nil {
		return err
	}
	manifest, err := project.Open(path)
	if err != nil {
		return err
	}
	if options, err = project.Anchor(manifest, options); err != nil {
		return err
	}
	var destination *export.Destination
	if dest == standardOutput {
		// It may be a file in the project, which would then grow as it is read.
		if file, err := os.Readlink("/proc/self/fd/1"); err == nil && filepath.IsAbs(file) {
			options.Hide = []string{file}
		}
	} else {
		if dest, err = mounts.Resolve(dest); err == nil {
			destination, err = export.NewDestination(dest, manifest.Dir())
		}
		if err != nil {
			return err
		}
		options.Hide = destination.Paths()
		options.ModulesOnly = options.ModulesOnly || filepath.Base(dest) == "node_modules"
	}
	for i, path := range options.Hide {
		// What is written into a view lands in the project.
		if options.Hide[i], err = project.RealPath(path); err != nil {
			return err
		}
	}
	files, err := project.Files(manifest, options)
	if err != nil {
		return err
	}
	warnOfTree(manifest, files.Tree())
	noteExposed(files.Tree())
	if options.Workspace == "" {
		noteWholeProject(manifest, path)
	}

	var done export.Progress
	contents := export.Options{ModulesOnly: options.ModulesOnly, Production: options.Production, Epoch: epoch}
	report, err := writeExport(files, contents, destination, &done)
	if err != nil {
		return err
	}
	for _, remark := range report.Remarks() {
		note(remark)
	}
	if destination != nil {
		say("Exported %s (%s) to %s.", exported(&done), printable.Count(files.Tree().Instances(), "package"), dest)
	}
	return nil
}

// writeExport takes a nil destination for standard output.
func writeExport(files *overlay.FS, options export.Options, destination *export.Destination, done *export.Progress) (export.Report, error) {
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	caught := make(chan os.Signal, 1)
	signal.Notify(caught, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	go func() {
		number, _ := (<-caught).(syscall.Signal)
		// A second one need not wait for the clean-up.
		signal.Stop(caught)
		cancel(exitWith(exitSignal + int(number)))
	}()
	defer progress.Show(os.Stderr, func() string { return "Exporting: " + exported(done) })()
	if destination == nil {
		return export.ToStream(ctx, files, options, os.Stdout, done)
	}
	report, err := export.ToPath(ctx, files, options, destination, done)
	if errors.Is(err, syscall.ENOSPC) {
		err = fmt.Errorf("%w; make room, or export elsewhere", err)
	}
	return report, err
}

func exported(done *export.Progress) string {
	return printable.Count(int(done.Files.Load()), "file") + ", " + printable.Bytes(done.Bytes.Load())
}

func sourceDateEpoch() (*time.Time, error) {
	value := os.Getenv("SOURCE_DATE_EPOCH")
	if value == "" {
		return nil, nil // It is optional.
	}
	seconds, err := strconv.ParseUint(value, 10, 33)
	if err != nil {
		return nil, usageErrorf("SOURCE_DATE_EPOCH is %q; set it to whole seconds since 1970, or unset it", value)
	}
	return new(time.Unix(int64(seconds), 0)), nil
}

// noteWholeProject is for a PROJECT that lies in a workspace, and so may have been meant as --workspace.
func noteWholeProject(manifest *pnp.Manifest, path string) {
	folder := layout.WorkspaceAt(manifest, path)
	for _, l := range manifest.Workspaces() {
		if manifest.Package(l).Location == folder {
			note(fmt.Sprintf("this exports the whole project in %s; for one workspace, pass --workspace %s", manifest.Dir(), printable.Word(l.Name)))
		}
	}
}

// warnOfTree tells now what would otherwise show only where the export is used.
func warnOfTree(manifest *pnp.Manifest, tree *layout.Tree) {
	for _, warning := range tree.Warnings() {
		warn(warning)
	}
	isExported := func(workspace pnp.Locator) bool {
		_, isHeld := tree.Home(workspace)
		return isHeld
	}
	if lag := cmp.Or(freshness.Warning(manifest), freshness.FocusWarning(manifest, isExported)); lag != "" {
		warn(lag)
	}
	for _, second := range tree.SecondCopies() {
		warn(second.Message)
	}
}
