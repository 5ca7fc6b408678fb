//go:build linux

package integration

import (
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// TestReadme follows the README: its commands in a fresh clone, and then its transcript in a project.
func TestReadme(t *testing.T) {
	t.Parallel()
	u := newCustomer(t)
	bin := u.tempDir()
	u.command.Path, u.command.Timeout = []string{bin}, buildTimeout
	u.command.Env = append(u.command.Env, "GOBIN="+bin, "PNPMOUNT_LINGER=0")
	clone := cloneCheckout(t)
	u.unmountAtEnd(filepath.Join(clone, "example"))

	for _, block := range codeBlocks(t, "README.md", "sh") {
		for line := range strings.Lines(block.text) {
			switch program, _, _ := strings.Cut(strings.TrimSpace(line), " "); program {
			case "scripts/test":
				// It would start this test again.
				u.sh(clone, "test -x "+program)
			case "scripts/demo":
				wantText(t, u.sh(clone, line), "Cannot find module 'semver'", "/node_modules/semver/index.js")
			default:
				u.sh(clone, line)
			}
		}
	}
	if changed := u.sh(clone, "git status --short"); changed != "" {
		t.Errorf("the README's commands changed the clone:\n%s", changed)
	}

	project := installPassingTypeScript(t)
	u.command.Path = u.inProject(project).Path
	for _, block := range codeBlocks(t, "README.md", "console") {
		replayTranscript(u, project.Dir, block.text)
	}
}

var (
	markdownLink    = regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`)
	markdownHeading = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInAnAnchor   = regexp.MustCompile(`[^\w -]`)
)

func TestLinksOfTheManual(t *testing.T) {
	t.Parallel()
	pages, err := filepath.Glob(testenv.Checkout(t, "docs", "*.md"))
	testenv.Must(t, err)
	for _, page := range append(pages, testenv.Checkout(t, "README.md"), testenv.Checkout(t, "CONTRIBUTING.md")) {
		for _, link := range markdownLink.FindAllStringSubmatch(testenv.ReadFile(t, page), -1) {
			target, anchor := filepath.Join(filepath.Dir(page), cmp.Or(link[1], filepath.Base(page))), link[2]
			isMeant := func(heading []string) bool {
				return strings.ReplaceAll(notInAnAnchor.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-") == anchor
			}
			if !fileExists(target) || anchor != "" && !slices.ContainsFunc(markdownHeading.FindAllStringSubmatch(testenv.ReadFile(t, target), -1), isMeant) {
				t.Errorf("%s links to %s#%s, which is not there", filepath.Base(page), link[1], anchor)
			}
		}
	}
}

// replayTranscript runs each command after a "$ ", which must print the lines below it and may fail
// only if they speak of an error. In those lines, "…" stands for any text and a number for any number.
func replayTranscript(u *user, dir, transcript string) {
	u.t.Helper()
	for _, step := range strings.Split("\n"+transcript, "\n$ ")[1:] {
		command, shown, _ := strings.Cut(step, "\n")
		result := u.in(dir).Run(u.t, "sh", "-c", command)
		if failed := result.ExitCode != 0; failed != strings.Contains(strings.ToLower(shown), "error") {
			u.t.Errorf("the page shows %q for: %s", shown, result)
		}
		printed := strings.Join(strings.Fields(result.Stdout+result.Stderr), " ")
		for line := range strings.Lines(shown) {
			pattern := regexp.QuoteMeta(strings.Join(strings.Fields(line), " "))
			pattern = strings.ReplaceAll(regexp.MustCompile(`\d+`).ReplaceAllLiteralString(pattern, `\d+`), "…", ".*")
			if !regexp.MustCompile(pattern).MatchString(printed) {
				u.t.Errorf("the page shows %q for: %s", line, result)
			}
		}
	}
}
