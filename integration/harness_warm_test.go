//go:build linux

package integration

import (
	"encoding/json"
	"os"
	"slices"
)

// warmStatus is an item of "pnpmount status --json" that is of a server for runs.
type warmStatus struct {
	mountStatus
	Kind string `json:"kind"`
	Idle bool   `json:"idle"`
}

// warmServers returns those of all the user's projects.
func (u *user) warmServers() []warmStatus {
	u.t.Helper()
	var servers []warmStatus
	if result := u.try("status", "--json"); json.Unmarshal([]byte(result.Stdout), &servers) != nil {
		u.t.Fatal(result)
	}
	return slices.DeleteFunc(servers, func(s warmStatus) bool { return s.Kind != "run" })
}

// warmServer returns the user's only one.
func (u *user) warmServer() warmStatus {
	u.t.Helper()
	servers := u.warmServers()
	if len(servers) != 1 {
		u.t.Fatalf("want one warm server, got %+v", servers)
	}
	return servers[0]
}

// endWarmServers ends those that are idle. Those of a project that has been deleted end by themselves.
func (u *user) endWarmServers() {
	u.t.Helper()
	if records, _ := os.ReadDir(u.stateHome + "/pnpmount/mounts"); len(records) == 0 {
		return
	}
	for _, s := range u.warmServers() {
		u.try("unmount", s.Project)
	}
}
