//go:build linux

package integration

import (
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// codeBlock is a fenced block of a page of the documentation.
type codeBlock struct {
	heading  string // the closest one above
	language string
	text     string
}

// codeBlocks returns the blocks in one language of a Markdown file of the checkout.
func codeBlocks(t *testing.T, page, language string) []codeBlock {
	t.Helper()
	var blocks []codeBlock
	var block codeBlock
	inside := false
	for line := range strings.Lines(testenv.ReadFile(t, testenv.Checkout(t, page))) {
		switch fence := strings.HasPrefix(line, "```"); {
		case fence && !inside:
			inside, block.language, block.text = true, strings.Trim(line, "`\n"), ""
		case fence:
			inside = false
			if block.language == language {
				blocks = append(blocks, block)
			}
		case inside:
			block.text += line
		case strings.HasPrefix(line, "#"):
			block.heading = strings.Trim(line, "# \n")
		}
	}
	if len(blocks) == 0 {
		t.Fatalf("%s has no block of %s", page, language)
	}
	return blocks
}

// codeUnder joins the blocks in one language that stand under a heading.
func codeUnder(t *testing.T, page, heading, language string) string {
	t.Helper()
	var code string
	for _, block := range codeBlocks(t, page, language) {
		if block.heading == heading {
			code += block.text
		}
	}
	if code == "" {
		t.Fatalf("%s has no block of %s under %q", page, language, heading)
	}
	return code
}
