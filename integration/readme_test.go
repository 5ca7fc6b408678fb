//go:build linux

package integration

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// TestReadme follows the README in a fresh clone: first its commands, then its transcripts.
func TestReadme(t *testing.T) {
	t.Parallel()
	u := newCustomer(t)
	bin, temp := u.tempDir(), u.tempDir()
	u.command.Path, u.command.Timeout = []string{bin}, buildTimeout
	u.command.Env = append(u.command.Env, "GOBIN="+bin, "FLOW_TEMP_DIR="+temp)
	clone, ownProject := cloneCheckout(t), installPassingFlow(t)
	u.unmountAtEnd(filepath.Join(clone, "example"))
	withYarn := u.inProject(ownProject)
	u.unmountAtEnd(filepath.Join(temp, "view"))
	here := strings.NewReplacer("/tmp/", temp+"/")

	for _, block := range codeBlocks(t, "README.md", "sh") {
		for line := range strings.Lines(here.Replace(block.text)) {
			switch program, _, _ := strings.Cut(strings.TrimSpace(line), " "); program {
			case "scripts/test", "scripts/bench":
				// One would start this test again, and the other is all timing.
				u.sh(clone, "test -x "+program)
			case "scripts/demo":
				wantText(t, u.sh(clone, line), "Cannot find module 'semver'", "/node_modules/semver/index.js")
			case "pnpmount":
				withYarn.Output(t, "sh", "-ec", line)
			default:
				u.sh(clone, line)
			}
		}
	}
	for _, block := range codeBlocks(t, "README.md", "console") {
		replayTranscript(u, clone, here.Replace(block.text))
	}
	if changed := u.sh(clone, "git status --short"); changed != "" {
		t.Errorf("the README's commands changed the clone:\n%s", changed)
	}
}

// replayTranscript runs each command after a "$ ", which must print the lines below it and may fail
// only if they say "Error". In those lines, "…" stands for any text and a number for any number.
func replayTranscript(u *user, dir, transcript string) {
	u.t.Helper()
	for _, step := range strings.Split("\n"+transcript, "\n$ ")[1:] {
		command, shown, _ := strings.Cut(step, "\n")
		result := u.in(dir).Run(u.t, "sh", "-c", command)
		if failed := result.ExitCode != 0; failed != strings.Contains(shown, "Error") {
			u.t.Errorf("the README shows %q for: %s", shown, result)
		}
		printed := strings.Join(strings.Fields(result.Stdout+result.Stderr), " ")
		for line := range strings.Lines(shown) {
			pattern := regexp.QuoteMeta(strings.Join(strings.Fields(line), " "))
			pattern = strings.ReplaceAll(regexp.MustCompile(`\d+`).ReplaceAllLiteralString(pattern, `\d+`), "…", ".*")
			if !regexp.MustCompile(pattern).MatchString(printed) {
				u.t.Errorf("the README shows %q for: %s", line, result)
			}
		}
	}
}
