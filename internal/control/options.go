package control

import (
	"slices"

	"pnpmount/internal/sys/mounts"
)

// OptionsOf returns the flags that decide what a mount's tree holds. They are known only for this
// user's mounts.
func OptionsOf(m mounts.Mount) (flags []string, known bool) {
	for _, r := range records() {
		if r.PID != 0 && slices.ContainsFunc(r.Mounts, m.SharesServer) {
			return r.Options, true
		}
	}
	return nil, false
}
