package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/cpuguy83/go-md2man/v2/md2man"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// newManCommand is for the release build. Cobra's own generator makes a page for each command,
// and one page serves a tool of this size better.
func newManCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "man",
		Short:  "Print the man page",
		Hidden: true,
		Args:   takes(cobra.NoArgs),
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := os.Stdout.Write(md2man.Render([]byte(manual(cmd.Root()))))
			return err
		},
	}
}

// manual returns the help of every command as Markdown.
func manual(root *cobra.Command) string {
	var page strings.Builder
	fmt.Fprintf(&page, "%% PNPMOUNT 1 \"\" \"pnpmount %s\"\n\n# NAME\n\npnpmount - %s\n\n# SYNOPSIS\n\n", root.Version, root.Short)
	commands := []*cobra.Command{root}
	for _, cmd := range root.Commands() {
		if cmd.IsAvailableCommand() {
			commands = append(commands, cmd)
		}
	}
	for _, cmd := range commands {
		fmt.Fprintf(&page, "    %s\n", cmd.UseLine())
	}
	for _, cmd := range commands {
		title := strings.ToUpper(cmd.Name())
		if cmd == root {
			title = "DESCRIPTION"
		}
		fmt.Fprintf(&page, "\n# %s\n\n", title)
		for paragraph := range strings.SplitSeq(cmd.Long, "\n\n") {
			if strings.Contains(paragraph, "\n  ") {
				paragraph = "```\n" + paragraph + "\n```"
			}
			fmt.Fprintf(&page, "%s\n\n", paragraph)
		}
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			if value, usage := pflag.UnquoteUsage(flag); !flag.Hidden {
				fmt.Fprintf(&page, "**--%s** %s\n: %s\n\n", flag.Name, value, usage)
			}
		})
		if cmd.Example != "" {
			fmt.Fprintf(&page, "Examples:\n\n```\n%s\n```\n", cmd.Example)
		}
	}
	return page.String()
}
