package main

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"pnpmount/internal/base/printable"
)

// mountVerb may be typed before the project, since every other command has a verb.
const mountVerb = "mount"

// withoutVerb returns PROJECT and MOUNTPOINT. A folder named like the verb is a project.
func withoutVerb(args []string) []string {
	if len(args) > 0 && args[0] == mountVerb && (len(args) > 2 || isStrayWord(mountVerb)) {
		return args[1:]
	}
	return args
}

// isStrayWord holds for an argument that is neither spelt as a path nor the name of a file.
func isStrayWord(arg string) bool {
	_, err := os.Lstat(arg)
	return arg != "" && !strings.Contains(arg, "/") && errors.Is(err, fs.ErrNotExist)
}

// checkMountArgs tells a mistyped command from a project. Any path inside a project would do for
// one, so a typo would mount it.
func checkMountArgs(cmd *cobra.Command, args []string) error {
	places := withoutVerb(args)
	switch hasVerb := len(places) < len(args); {
	case hasVerb && len(places) == 0:
		return wrongUsage(cmd, errors.New("name the project, as in `pnpmount mount .`"))
	case !hasVerb && len(args) > 0 && isStrayWord(args[0]):
		return unknownCommand(cmd, args)
	case slices.Contains(places, ""):
		return wrongUsage(cmd, errors.New("an argument is empty"))
	}
	return takes(cobra.MaximumNArgs(2))(cmd, places)
}

// habits are the words of other tools, with what they would mean here.
var habits = map[string]string{
	"version": "pnpmount --version", "exec": "pnpmount run", "list": "pnpmount status", "stop": "pnpmount unmount .",
	"install": "yarn install", "add": "yarn add",
}

// unknownCommand takes the command's word, and what follows it.
func unknownCommand(root *cobra.Command, words []string) error {
	word := words[0]
	quoted := make([]string, len(words))
	for i := range words {
		quoted[i] = printable.Word(words[i])
	}
	line := strings.Join(quoted, " ")
	const format = "%q is neither a command nor a folder; "
	if meant, isHabit := habits[word]; isHabit {
		return usageErrorf(format+"did you mean `%s`?", word, meant)
	}
	if similar := root.SuggestionsFor(word); len(similar) > 0 {
		// A tool's name may be close to a command's, as bun is to run.
		return usageErrorf(format+"did you mean `pnpmount %s`?\n  if it is a tool, use `pnpmount run %s`", word, similar[0], line)
	}
	return usageErrorf(format+"see `pnpmount --help`\n  if it is a tool, use `pnpmount run %s`", word, line)
}

// wrongFlag blames an unknown command before the flags that follow it, as in `pnpmount tsc --noEmit`.
func wrongFlag(cmd *cobra.Command, commandLine []string, err error) error {
	if before := cmd.Flags().Args(); !cmd.HasParent() && len(before) > 0 && before[0] != mountVerb && isStrayWord(before[0]) {
		if at := slices.Index(commandLine, before[0]); at >= 0 {
			return unknownCommand(cmd, commandLine[at:])
		}
	}
	return wrongUsage(cmd, withLikelyFlag(cmd, err))
}
