package doctor

import (
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestSecondCopiesAreWarnings(t *testing.T) {
	monorepo := testenv.Install(t, "monorepo", testenv.Options{})
	wantFinding(t, examine(monorepo.Dir), Warning, "copies", "@repo/ui has a second copy")
	wantFinding(t, examine(testenv.Fabricate(t, testenv.Package{Name: "a"}).Dir), OK, "copies", "no workspace")
}
