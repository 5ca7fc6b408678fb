package main

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strings"

	"golang.org/x/term"

	"pnpmount/internal/base/printable"
	"pnpmount/layout"
)

type colour string

const (
	red    colour = "31"
	green  colour = "32"
	yellow colour = "33"
	cyan   colour = "36"
)

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// paint colours text that is to be written to a terminal.
func paint(out *os.File, c colour, text string) string {
	if !isTerminal(out) || os.Getenv("NO_COLOR") != "" || os.Getenv("TERM") == "dumb" {
		return text
	}
	return "\x1b[" + string(c) + "m" + text + "\x1b[0m"
}

// tell writes to standard error. A message's further lines start with two spaces.
func tell(label string, c colour, message string) {
	fmt.Fprintf(os.Stderr, "pnpmount: %s: %s\n", paint(os.Stderr, c, label), printable.Message(message))
}

func warn(message string) { tell("warning", yellow, message) }

func note(message string) { tell("note", cyan, message) }

// say writes one line of a result.
func say(format string, args ...any) { fmt.Println(printable.Line(fmt.Sprintf(format, args...))) }

// rawControl matches the control characters that encoding/json leaves as they are.
var rawControl = regexp.MustCompile(`[\x{7f}-\x{9f}]`)

func printJSON[T any](report T) error {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(report); err != nil {
		return err
	}
	_, err := fmt.Print(rawControl.ReplaceAllStringFunc(text.String(), func(c string) string { return fmt.Sprintf(`\u%04x`, []rune(c)[0]) }))
	return err
}

// noteExposed names what a manifest reaches outside its project, which may be anything.
func noteExposed(tree *layout.Tree) {
	if exposed := tree.Exposed(); len(exposed) > 0 {
		note("the tree shows these from outside the project: " + strings.Join(exposed, ", "))
	}
}
