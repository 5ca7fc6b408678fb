package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"pnpmount/internal/backend"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/control"
	"pnpmount/internal/export"
	"pnpmount/internal/run"
	"pnpmount/internal/server"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/role"
)

type mountOptions struct {
	server.Config
	foreground, noExec bool
	backend            string
}

// noExecFlag is what fstab's noexec becomes.
const noExecFlag = "no-exec"

// newMountCommand is the root command. The daemon is started with the same commandLine.
func newMountCommand(commandLine []string) *cobra.Command {
	var options mountOptions
	cmd := &cobra.Command{
		Use:   "pnpmount [mount] PROJECT [MOUNTPOINT]",
		Short: "Mount a Yarn Plug'n'Play project as node_modules",
		Long: `Show a Yarn Plug'n'Play project as the node_modules tree that it never installed.

For a script or a build, use "pnpmount run": node_modules is then there for that command alone.
For an editor, mount the project. PROJECT is any path inside it.

Without a MOUNTPOINT it mounts in place: node_modules appears in the project itself. With one it
mounts a view: a second folder that shows the project's files together with node_modules. Edits and
deletions there reach the real project, except inside node_modules.

It returns once the mount answers, and then follows Yarn's changes until it is unmounted. In
place it works without FUSE too, with real files.

` + exitCodesHelp,
		Example: `  pnpmount run flow check                        for one command
  pnpmount .                                     in place
  pnpmount ./project /mnt/nm                     a view
  pnpmount export . app.tar --production         no FUSE needed
  pnpmount unmount /mnt/nm`,
		Args:              checkMountArgs,
		ValidArgsFunction: completeFolders,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				cmd.SetOut(os.Stderr)
				return errors.Join(cmd.Help(), exitWith(exitUsage))
			}
			args = withoutVerb(args)
			options.Project = args[0]
			if len(args) == 2 {
				options.Mountpoint = args[1]
			}
			if err := options.chooseBackend(); err != nil {
				return err
			}
			if _, isDaemon := role.Daemon.Given(); isDaemon || options.foreground {
				return serveMount(options)
			}
			err := mountInBackground(commandLine)
			if err != nil && options.Project == mountVerb {
				note("this folder has an entry named mount, which was taken for the project; leave that word out")
			}
			return err
		},
	}
	addTreeFlags(cmd, &options.Layout, projectArg)
	addModulesOnlyFlag(cmd, &options.Layout)
	addBackendFlag(cmd, &options.backend)
	flags := cmd.Flags()
	flags.BoolVar(&options.ReadOnly, "read-only", false, "refuse all writes")
	flags.BoolVar(&options.AllowOther, "allow-other", false, "let other users read the mount, such as a container engine's root")
	flags.BoolVarP(&options.foreground, "foreground", "f", false, "stay in the foreground, and unmount on Ctrl-C")
	flags.BoolVar(&options.ForRuns, run.LeaseFlag, false, "")
	flags.Lookup(run.LeaseFlag).Hidden = true
	flags.BoolVar(&options.noExec, noExecFlag, false, "")
	flags.Lookup(noExecFlag).Hidden = true
	flags.VarPF(optionsFlag{flags}, "options", "o", "").Hidden = true
	return cmd
}

// chooseBackend passes over the environment's choice where only FUSE will do.
func (o *mountOptions) chooseBackend() (err error) {
	if o.Backend, err = chooseBackend(o.backend); err != nil || o.backend != string(backend.Disk) {
		return err
	}
	switch {
	case o.Mountpoint != "":
		return usageErrorf("a view needs FUSE; leave out the mountpoint to mount in place, or write the tree there with `pnpmount export`")
	case o.ReadOnly:
		return usageErrorf("--read-only needs FUSE, since real files cannot refuse every write; drop it, or --backend")
	}
	return nil
}

func mountInBackground(commandLine []string) error {
	mountpoint, err := role.StartDaemon(commandLine, os.Stdout, os.Stderr)
	if err != nil {
		return err
	}
	if health := (mounts.Mount{Path: mountpoint}).Probe(mounts.Patience); health == mounts.Dead {
		_ = mounts.Detach(mountpoint)
		return fmt.Errorf("the process that served %s has died; the same command with --foreground shows why", mountpoint)
	}
	return nil
}

func serveMount(options mountOptions) error {
	// Before mounting, so that no signal can leave a dead mount.
	signals := []os.Signal{syscall.SIGINT, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	stopping, cancel := signal.NotifyContext(context.Background(), signals...)
	defer cancel()
	detached, cancel := signal.NotifyContext(stopping, control.DetachSignal)
	defer cancel()
	// A server that is stopped blocks every reader, and the shell that would continue it among them.
	signal.Ignore(syscall.SIGPIPE, syscall.SIGTTIN, syscall.SIGTTOU)
	suspensions := make(chan os.Signal, 1)
	signal.Notify(suspensions, syscall.SIGTSTP)
	go refuseSuspension(suspensions)

	starting, started := stopping, func() {}
	if !options.foreground {
		starting, started = role.UntilAbandoned(stopping)
	}
	options.Starter = starter()
	options.Starter.Gone = starting.Done()
	s, err := server.Start(options.Config)
	started()
	if err != nil {
		return err
	}
	role.BecomeServer()
	if options.noExec {
		forbidExec(s)
	}
	announceMount(s)
	if options.foreground {
		defer s.EchoLog(os.Stderr)()
	} else if err := role.Ready(s.Status().Mountpoints[0], s.LogFile()); err != nil {
		s.Stop()
		return err
	}
	s.Serve(detached)
	if !options.ForRuns {
		s.Drain(stopping)
	}
	return nil
}

// forbidExec only warns of a failure, since mount(8) adds noexec for every ordinary user's line in
// fstab. Such a user gains nothing by its absence: they could mount without it by hand.
func forbidExec(s *server.Server) {
	for _, mountpoint := range s.Status().Mountpoints {
		if err := mounts.ForbidExec(mountpoint, s.Config().ReadOnly); err != nil {
			warn(fmt.Sprintf("programs in the mount can be run, since only root can apply noexec (%v); to say that they may, end the options with exec", err))
			return
		}
	}
}

func refuseSuspension(asked <-chan os.Signal) {
	for range asked {
		note("suspending would block everything that reads the mount; Ctrl-C unmounts, and without --foreground it runs in the background")
	}
}

func announceMount(s *server.Server) {
	tree, config := s.Tree(), s.Config()
	for _, warning := range s.Warnings() {
		warn(warning)
	}
	if config.ForRuns {
		return
	}
	noteExposed(tree)
	where, caution, handle := "at "+config.Mountpoint, "", config.Mountpoint
	switch {
	case config.Mountpoint == "":
		where, handle = "in place, on "+printable.Count(len(s.Status().Mountpoints), "node_modules folder"), tree.Dir()
		if config.Backend == backend.Disk {
			where += ", from the disk"
		}
	case !config.Layout.ModulesOnly:
		if !config.ReadOnly {
			caution = " Edits and deletions outside node_modules reach the project."
		}
	}
	if config.Mountpoint != "" {
		for _, warning := range export.ContextWarnings(tree, config.Layout.ModulesOnly) {
			warn(warning)
		}
	}
	say("Mounted %s (%s) %s.%s To unmount: pnpmount unmount %s",
		tree.Dir(), printable.Count(tree.Instances(), "package"), where, caution, printable.Word(handle))
}
