package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// newManCommand is for the release build. Cobra's own generator makes a page for each command, and its
// Markdown library would add a millisecond to every start of the program.
func newManCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "man",
		Short:  "Print the man page",
		Hidden: true,
		Args:   takes(cobra.NoArgs),
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Print(manual(cmd.Root()))
			return err
		},
	}
}

// manual returns the help of every command as roff.
func manual(root *cobra.Command) string {
	var page strings.Builder
	fmt.Fprintf(&page, ".TH PNPMOUNT 1 \"\" \"pnpmount %s\"\n.nh\n.SH NAME\npnpmount \\- %s\n", root.Version, roff(root.Short))
	commands, synopsis := []*cobra.Command{root}, []string{root.UseLine()}
	for _, cmd := range root.Commands() {
		if cmd.IsAvailableCommand() {
			commands, synopsis = append(commands, cmd), append(synopsis, cmd.UseLine())
		}
	}
	page.WriteString(".SH SYNOPSIS\n" + verbatim(strings.Join(synopsis, "\n")))
	for _, cmd := range commands {
		title := strings.ToUpper(cmd.Name())
		if cmd == root {
			title = "DESCRIPTION"
		}
		fmt.Fprintf(&page, ".SH %s\n", title)
		for paragraph := range strings.SplitSeq(cmd.Long, "\n\n") {
			if strings.Contains(paragraph, "\n  ") {
				page.WriteString(verbatim(paragraph))
			} else {
				fmt.Fprintf(&page, ".PP\n%s\n", roff(paragraph))
			}
		}
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			if value, usage := pflag.UnquoteUsage(flag); !flag.Hidden {
				fmt.Fprintf(&page, ".TP\n\\fB--%s\\fP %s\n%s\n", flag.Name, roff(value), roff(usage))
			}
		})
		if cmd.Example != "" {
			page.WriteString(".PP\nExamples:\n" + verbatim(cmd.Example))
		}
	}
	return page.String()
}

func verbatim(lines string) string { return ".PP\n.nf\n" + roff(lines) + "\n.fi\n" }

// roff keeps a backslash, and a dot or a quote at the start of a line, from being read as an order.
func roff(text string) string {
	return strings.NewReplacer(`\`, `\e`, "\n.", "\n\\&.", "\n'", "\n\\&'").Replace("\n" + text)[1:]
}
