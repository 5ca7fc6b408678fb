package mounts

import (
	"os"
	"strings"
)

// These are variables for the tests, which have no Ubuntu to run on.
var (
	appArmorSwitch    = "/sys/module/apparmor/parameters/enabled"
	fusermountProfile = "/etc/apparmor.d/fusermount3"
)

// Confinement says how AppArmor may keep this user from mounting, and is "" where it does not.
func Confinement() string {
	state, _ := os.ReadFile(appArmorSwitch)
	if _, err := os.Stat(fusermountProfile); err != nil || strings.TrimSpace(string(state)) != "Y" || MayBind() {
		return ""
	}
	return "AppArmor's profile " + fusermountProfile + " lets fusermount3 mount only in some folders, such as your home and /tmp; " +
		"move the project there, or have root allow its folder in /etc/apparmor.d/local/fusermount3"
}
