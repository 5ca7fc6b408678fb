package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/control"
	"pnpmount/internal/sys/mounts"
)

func newStatusCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "status",
		Short: "List mounts, their health and their logs",
		Long: `List mounts, their health and their logs.

A mount is "ok", "dead" if its process is gone, or "hung" if that does not answer. An "idle" one
is kept warm for the next "pnpmount run".`,
		Example:           "  pnpmount status --json",
		Args:              takes(cobra.NoArgs),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(*cobra.Command, []string) error { return runStatus(asJSON) },
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func addJSONFlag(cmd *cobra.Command, asJSON *bool) {
	cmd.Flags().BoolVar(asJSON, "json", false, "print JSON, for scripts")
}

func runStatus(asJSON bool) error {
	all, err := control.List()
	switch {
	case err != nil:
		return err
	case asJSON:
		return printJSON(all)
	case len(all) == 0:
		say("Nothing is mounted.")
	}
	for _, s := range all {
		printStatus(s)
	}
	return nil
}

func printStatus(s control.Status) {
	c := green
	if s.State != mounts.OK {
		c = red
	}
	about := []string{s.Kind}
	if s.IsOnDisk() {
		about = append(about, "disk")
	}
	if s.ForRuns {
		about = append(about, "for runs")
	}
	about = append(about, s.Options...)
	if s.Idle {
		about = append(about, "idle")
	}
	if s.PID != 0 {
		about = append(about, fmt.Sprint("pid ", s.PID))
	}
	fmt.Printf("%s: %s\n", paint(os.Stdout, c, string(s.State)), printable.Line(s.Project+" ("+strings.Join(about, ", ")+")"))
	for _, mountpoint := range s.Mountpoints {
		say("  at       %s", mountpoint)
	}
	if s.PlannedFor != "" {
		say("  for      %s", s.PlannedFor)
	}
	for _, run := range s.Runs {
		say("  run      %s", run)
	}
	if s.Log != "" {
		say("  log      %s", s.Log)
	}
	for _, problem := range s.Problems {
		say("  warning  %s", problem)
	}
	if s.State != mounts.OK && len(s.Mountpoints) > 0 {
		say("  to clear pnpmount unmount --lazy %s", printable.Word(s.Mountpoints[0]))
	}
}
