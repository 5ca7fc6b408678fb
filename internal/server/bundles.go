package server

import (
	"pnpmount/internal/control"
	"pnpmount/internal/overlay"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/sys/watch"
)

// expireBundles is called before a plan is shown. A view hides the manifest, by which Vite would notice
// an install.
func (s *Server) expireBundles(next *plan) {
	if s.kind() != control.View || s.config.ReadOnly {
		return
	}
	store, err := state.Open(next.manifest.Dir(), true)
	if err != nil {
		return // The back end tells of that.
	}
	files := next.manifest.Files()
	if err := overlay.ExpireBlindBundles(store, watch.ChangeTime(files[len(files)-1])); err != nil {
		s.report("Vite may serve old dependencies, until `pnpmount reset .vite`: " + err.Error())
	}
}
