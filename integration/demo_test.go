//go:build linux

package integration

import "testing"

func TestTheDemoWorksWithoutFUSE(t *testing.T) {
	t.Parallel()
	needRoot(t)
	u := newUserWithoutFUSE(t)
	u.command.Timeout = buildTimeout
	wantText(t, u.sh(cloneCheckout(t), "scripts/demo 2>&1"), "from the disk", "/example/node_modules/semver/index.js", "A view needs FUSE")
}
