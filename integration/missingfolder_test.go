//go:build linux

package integration

import (
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestNodeLoadsNoOtherVersionForAMissingFolder(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	project := testenv.Fabricate(t,
		testenv.Package{Name: "ms", Version: "2.0.0"},
		testenv.Package{Name: "ms", Version: "2.1.3", Location: ".yarn/unplugged/ms/node_modules/ms"},
		testenv.Package{Name: "app", Workspace: "app", Dependencies: map[string]string{"ms": "2.1.3"}},
	)
	view := u.mount(project.Dir)
	loads := func(want string) {
		t.Helper()
		testenv.Eventually(t, want, func() bool {
			return u.sh(view+"/app", `node -e 'try { process.stdout.write(require("ms")) } catch (e) { process.stdout.write(e.code) }'`) == want
		})
	}
	loads("ms@2.1.3")
	u.sh(project.Dir, "mv .yarn/unplugged ../aside")
	loads("EIO")
	u.sh(project.Dir, "mv ../aside .yarn/unplugged")
	loads("ms@2.1.3")
}
