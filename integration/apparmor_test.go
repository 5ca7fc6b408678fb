//go:build linux

package integration

import (
	"strings"
	"testing"
)

func TestTheDebCarriesAnAppArmorProfileAndLeavesItOff(t *testing.T) {
	t.Parallel()
	inside := withDeb(t)
	wantText(t, inside("cat /usr/share/pnpmount/apparmor/pnpmount"), "profile pnpmount /usr/bin/pnpmount", "userns,")
	if files := inside("dpkg --listfiles pnpmount"); strings.Contains(files, "/etc") {
		t.Errorf("the package switches something on:\n%s", files)
	}
}
