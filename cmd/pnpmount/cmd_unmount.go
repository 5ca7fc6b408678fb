package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/control"
	"pnpmount/internal/project"
	"pnpmount/internal/server"
	"pnpmount/internal/sys/mounts"
)

func newUnmountCommand() *cobra.Command {
	var lazy bool
	cmd := &cobra.Command{
		Use:     "unmount PATH",
		Aliases: []string{"umount"},
		Short:   "Unmount a mountpoint or a project, and clear dead mounts",
		Long: `Unmount a mountpoint, or a project's mounts in place, or else the project's views. For a project it
also ends the servers that "pnpmount run" has left idle.

A mount that is in use, also by a run, stays, and the processes that hold it are named.`,
		Example:           "  pnpmount unmount /mnt/nm\n  pnpmount unmount --lazy .",
		Args:              takes(cobra.ExactArgs(1)),
		ValidArgsFunction: completeMountpoints,
		RunE:              func(_ *cobra.Command, args []string) error { return runUnmount(args[0], lazy) },
	}
	cmd.Flags().BoolVarP(&lazy, "lazy", "l", false, "detach a busy mount now; its open files stay usable")
	return cmd
}

func runUnmount(path string, lazy bool) error {
	if path == "" {
		return usageErrorf("the path is empty")
	}
	ended, err := control.Unmount(path, lazy)
	if errors.Is(err, control.ErrNotMounted) && takeBackAt(path) {
		return nil
	}
	for _, s := range ended {
		if s.IsOnDisk() {
			_, failure := server.Recover(s.Project, warn)
			err = errors.Join(err, failure)
		}
		what := printable.Count(len(s.Mountpoints), "node_modules folder") + " in " + s.Project
		if len(s.Mountpoints) == 1 {
			what = s.Mountpoints[0]
		}
		switch {
		case s.Idle:
			say("Ended the idle server of %s (pid %d).", s.Project, s.PID)
		case len(s.Mountpoints) == 0:
			say("Ended the process that was waiting to mount %s again.", s.Project)
		case s.State == mounts.Dead:
			say("Cleared the dead mount of %s.", what)
		default:
			say("Unmounted %s.", what)
		}
		if s.State == mounts.Hung && s.PID != 0 {
			warn(fmt.Sprintf("its process does not answer; if it is stopped, `kill -CONT %d` lets it end", s.PID))
		}
	}
	return err
}

// takeBackAt is for a tree on the disk whose server has left no record here, as in another container.
func takeBackAt(path string) bool {
	manifest, err := project.Open(path)
	if err != nil {
		return false
	}
	wasThere, err := server.Recover(manifest.Dir(), warn)
	if err != nil {
		warn(err.Error())
	} else if wasThere {
		say("Cleared the tree that was left in %s.", manifest.Dir())
	}
	return wasThere
}

func completeMountpoints(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
	table, _ := mounts.List()
	var paths []cobra.Completion
	for _, m := range table {
		paths = append(paths, m.Path)
	}
	return paths, cobra.ShellCompDirectiveDefault
}
