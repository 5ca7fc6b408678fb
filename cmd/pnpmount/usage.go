package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func wrongUsage(cmd *cobra.Command, err error) error {
	example := ""
	if first, _, _ := strings.Cut(strings.TrimSpace(cmd.Example), "\n"); first != "" && cmd.HasParent() {
		example = "\n  example: " + first
	}
	return usageErrorf("%w\n  usage: %s%s\n  see `%s --help`", err, cmd.UseLine(), example, cmd.CommandPath())
}

// takes says which arguments are missing or too many, with the exit code of wrong usage.
func takes(checkCount cobra.PositionalArgs) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		err := checkCount(cmd, args)
		if err == nil {
			return nil
		}
		for taken := range slices.Backward(args) {
			if checkCount(cmd, args[:taken]) == nil {
				return wrongUsage(cmd, surplusArgs(args[taken:]))
			}
		}
		if required := requiredArgs(cmd); len(args) < len(required) {
			err = missingArgs(required[len(args):])
		}
		return wrongUsage(cmd, err)
	}
}

// requiredArgs returns the words of a command's usage that are not in brackets.
func requiredArgs(cmd *cobra.Command) []string {
	return slices.DeleteFunc(strings.Fields(cmd.Use)[1:], func(word string) bool { return strings.HasPrefix(word, "[") })
}

func missingArgs(names []string) error {
	list := strings.ReplaceAll(strings.Join(names, " and "), "|", " or ")
	if len(names) == 1 {
		return fmt.Errorf("%s is missing", list)
	}
	return fmt.Errorf("%s are missing", list)
}

func surplusArgs(args []string) error {
	if len(args) == 1 {
		return fmt.Errorf("one argument too many: %q", args[0])
	}
	return fmt.Errorf("%d arguments too many: %s", len(args), strings.Trim(fmt.Sprintf("%q", args), "[]"))
}

// withLikelyFlag adds to the error of an unknown flag the one that it shortens or lengthens.
func withLikelyFlag(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok || unknown.GetSpecifiedShortnames() != "" {
		return err
	}
	typed := unknown.GetSpecifiedName()
	var likely []string
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if !flag.Hidden && (strings.HasPrefix(flag.Name, typed) || strings.HasPrefix(typed, flag.Name)) {
			likely = append(likely, "--"+flag.Name)
		}
	})
	if len(likely) == 0 {
		return err
	}
	return fmt.Errorf("%w; did you mean %s?", err, strings.Join(likely, " or "))
}
