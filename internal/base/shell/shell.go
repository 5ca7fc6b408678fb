// Package shell helps to write scripts for sh.
package shell

import "strings"

// Quote returns a word that the shell reads back as exactly the text.
func Quote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }
