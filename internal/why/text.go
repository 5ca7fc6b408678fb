package why

import (
	"fmt"
	"slices"
	"strings"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/yarn/yarnlock"
	"pnpmount/pnp"
)

// Text is the report for people.
func Text(instances []Instance) string {
	var blocks []string
	for _, instance := range instances {
		lines := instance.lines()
		for i, line := range lines {
			lines[i] = printable.Line(line) + "\n"
		}
		blocks = append(blocks, strings.Join(lines, ""))
	}
	return strings.Join(blocks, "\n")
}

func (instance Instance) lines() []string {
	title := short(instance.Locator)
	if len(instance.Peers) > 0 {
		title += " with " + list(instance.Peers, short, ", ")
	}
	lines := []string{title, "  in the tree at " + instance.Path}
	if instance.Path == "" {
		lines[1] = "  not in the tree: " + instance.absence
	}
	if instance.Workspace {
		lines = append(lines, "  is a workspace")
	}
	for _, d := range instance.Dependents {
		line := "  needed by " + short(d.Locator)
		if d.As != instance.Name {
			line += fmt.Sprintf(" as %q", d.As)
		}
		if d.Peer {
			line += " as a peer"
		}
		if len(d.Via) > 0 {
			line += ", via " + list(d.Via, func(l pnp.Locator) string { return l.Name }, " > ")
		}
		lines = append(lines, line)
	}
	if instance.Fallback {
		lines = append(lines, "  is the fallback for packages that import it without declaring it")
	}
	// Virtual instances of one dependent can read the same.
	return slices.Compact(lines)
}

func list(locators []pnp.Locator, spell func(pnp.Locator) string, separator string) string {
	words := make([]string, len(locators))
	for i, l := range locators {
		words[i] = spell(l)
	}
	return strings.Join(words, separator)
}

func short(l pnp.Locator) string { return yarnlock.Abridge(l.Devirtualize().String()) }
