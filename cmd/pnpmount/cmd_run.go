package main

import (
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"pnpmount/internal/backend"
	"pnpmount/internal/project"
	"pnpmount/internal/run"
	"pnpmount/layout"
)

type runOptions struct {
	project, linger, backend string
	layout                   layout.Options
	keepPnP, noNamespace     bool
}

func newRunCommand() *cobra.Command {
	var options runOptions
	cmd := &cobra.Command{
		Use:   "run [flags] [--] COMMAND [ARG...]",
		Short: "Run one command with node_modules in place, for it alone",
		Long: `Run one command with node_modules in place, in a private mount namespace and without root.

node_modules/.bin leads PATH, the current workspace's first, and Yarn's PnP hooks are taken out of
the environment. The scripts and binaries that Yarn starts there use the tree too, and so does
esbuild. Where namespaces are denied, the project is mounted in place while the command runs.
Where FUSE does not work, as in most containers and on macOS, real files are written once, kept in
.yarn/pnpmount, and moved into the project while the command runs.

Runs of one project and set of flags share a server, which stays warm for the next one. It ends
when it has been unused for --linger, or with "pnpmount unmount PROJECT". A child that outlives
the command keeps its node_modules, and counts as use.

The exit code is the command's, or 128 plus the signal that ended it. It is 127 if the command is
not found, 126 if it cannot be run, and one of those in "pnpmount --help" if the mount fails.`,
		Example: `  pnpmount run flow check
  pnpmount run yarn build
  pnpmount run --project ~/src/site -- hugo --minify
  "scripts": { "flow": "pnpmount run flow" }`,
		Args:                  takes(cobra.MinimumNArgs(1)),
		DisableFlagsInUseLine: true,
		RunE:                  func(_ *cobra.Command, args []string) error { return runRun(options, args) },
	}
	// What follows the command's name is the command's.
	cmd.Flags().SetInterspersed(false)
	cmd.Flags().StringVar(&options.project, "project", ".", "any `DIR` inside the project")
	_ = cmd.MarkFlagDirname("project")
	cmd.Flags().BoolVar(&options.keepPnP, "keep-pnp", false, "leave Yarn's scripts and esbuild to Plug'n'Play")
	cmd.Flags().BoolVar(&options.noNamespace, "no-namespace", false, "mount in place for everyone to see, so that ssh and sudo work without root")
	cmd.Flags().StringVar(&options.linger, "linger", "", "keep the server for `DURATION` after its last use; 0 ends it with the command (default $"+lingerVariable+", or 10m)")
	addBackendFlag(cmd, &options.backend)
	addTreeFlags(cmd, &options.layout, func([]string) string { return options.project })
	return cmd
}

func runRun(options runOptions, command []string) error {
	linger, err := chooseLinger(options.linger)
	if err != nil {
		return err
	}
	kind, err := chooseBackend(options.backend)
	if err != nil {
		return err
	}
	var keeper *run.Keeper
	if !options.noNamespace && kind != backend.Disk {
		keeper = run.StartKeeper(command)
		defer keeper.Dismiss()
	}
	manifest, err := project.Open(options.project)
	if err != nil {
		return err
	}
	if options.layout, err = project.Anchor(manifest, options.layout); err != nil {
		return err
	}
	options.layout.For = layout.WorkspaceAt(manifest, options.project)
	job := run.Job{
		Manifest: manifest, Layout: options.layout, Command: command, Keeper: keeper, BinsOf: options.layout.For,
		KeepPnP: options.keepPnP, Shared: options.noNamespace, Linger: linger, Backend: kind,
	}
	status, err := run.Run(job, warn)
	if err != nil {
		return err
	}
	return exitWith(endLike(status))
}

const lingerVariable = "PNPMOUNT_LINGER"

func chooseLinger(flag string) (time.Duration, error) {
	text, source := flag, "--linger"
	if text == "" {
		text, source = os.Getenv(lingerVariable), lingerVariable
	}
	if text == "" {
		return run.DefaultLinger, nil
	}
	linger, err := time.ParseDuration(text)
	if err != nil || linger < 0 {
		return 0, usageErrorf("%s is %q; give a time with its unit, such as 30s, 10m or 2h, or else 0", source, text)
	}
	return linger, nil
}

// endLike returns the exit code that stands for a command's end.
func endLike(status syscall.WaitStatus) int {
	if !status.Signaled() {
		return status.ExitStatus()
	}
	if status.Signal() == syscall.SIGINT {
		// A shell ends its loop or script only if Ctrl-C has killed its child.
		signal.Reset(syscall.SIGINT)
		_ = syscall.Kill(os.Getpid(), syscall.SIGINT)
		time.Sleep(100 * time.Millisecond)
	}
	return exitSignal + int(status.Signal())
}
