package ignore

import (
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/moby/patternmatcher"
	"github.com/moby/patternmatcher/ignorefile"

	"pnpmount/internal/dev/testenv"
)

// Rules are matched one by one here, with shortcuts. Docker's library takes the file whole.
func TestRulesAgreeWithDocker(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pathOf := func(elements ...string) string {
		picked := make([]string, 1+random.IntN(3))
		for i := range picked {
			picked[i] = elements[random.IntN(len(elements))]
		}
		return strings.Join(picked, "/")
	}
	file := filepath.Join(t.TempDir(), ".dockerignore")
	for range 300 {
		text := ""
		for range 4 {
			prefix := []string{"", "", "!", "/", "! ", "#"}[random.IntN(6)]
			text += prefix + pathOf("a", "ab", ".env", "*", "**", "a?", "*.js", "[ab]", `\.env`, ".", "..") + "\n"
		}
		testenv.WriteFile(t, file, text)
		ours, err := readRules(file)
		testenv.Must(t, err)
		patterns, err := ignorefile.ReadAll(strings.NewReader(text))
		testenv.Must(t, err)
		dockers, err := patternmatcher.New(patterns)
		testenv.Must(t, err)
		for range 30 {
			rel := pathOf("a", "b", "ab", ".env", "a.js")
			want, err := dockers.MatchesOrParentMatches(rel)
			testenv.Must(t, err)
			if got := len(ours.dropping(rel)) > 0; got != want {
				t.Fatalf("%q drops %s: got %v, want %v", text, rel, got, want)
			}
			if dir := filepath.Dir(rel); !want && dir != "." && len(ours.dropping(dir)) > 0 && !ours.mayKeepBelow(dir) {
				t.Fatalf("%q keeps %s, but its folder would not be entered", text, rel)
			}
		}
	}
}
