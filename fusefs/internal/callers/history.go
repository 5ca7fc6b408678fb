package callers

import (
	"strings"
	"time"

	"pnpmount/internal/yarn"
)

// A Verdict says what a mount has to do about a request.
type Verdict uint8

const (
	// Proceed answers the request as usual.
	Proceed Verdict = iota
	// ShowNothing answers a listing with nothing that an install would delete.
	ShowNothing
	// StepAside leaves the root's node_modules for a moment, for Yarn to remove.
	StepAside
	// GiveWay leaves the project, so that an install goes to the disk.
	GiveWay
)

// A history is what a process has done in the workspaces' node_modules. Its methods touch nothing
// else, and take the time from their caller.
type history struct {
	missedState       bool
	missedLinkerState bool
	listed            time.Time
	// shownNothing holds the folders of which an install has had its listing.
	shownNothing map[string]bool

	// fills is set once the process is known to fill node_modules.
	fills bool
	// hasLinked is set when an install with PnP has come to its end.
	hasLinked    bool
	storeLooks   int
	steppedAside bool
}

// list is for each part of a listing.
func (h *history) list(f facts, folder string, now time.Time) Verdict {
	h.listed = now
	// Only what has trusted nothing that it saw in the mount can go on without it.
	startsAfresh := f.linker == yarn.NodeModules && h.missedLinkerState || f.environLinker == yarn.PNPM
	if h.fills || f.announcesFilling() || f.isNode && startsAfresh {
		h.fills = true
		return GiveWay
	}
	// An install lists each folder once. A later listing is for a glob in a build script.
	if f.isYarnInstall() && f.Version.IsKnown() && !h.hasLinked && !h.shownNothing[folder] {
		return ShowNothing
	}
	return Proceed
}

// miss is for a lookup that has found nothing. hasCleaned tells whether the process has deleted
// packages, or found none to delete.
func (h *history) miss(f facts, name string, hasCleaned bool) Verdict {
	h.missedState = h.missedState || yarn.IsInstallerState(name)
	h.missedLinkerState = h.missedLinkerState || name == yarn.LinkerState
	asYarnFills := name == yarn.LinkerState || name == yarn.ClassicState
	switch {
	case f.isYarnInstall() && asYarnFills, f.isNode && f.linker == yarn.PNPM && name == yarn.Store:
		h.fills = true
		return GiveWay
	case name == yarn.PackageMap:
		h.storeLooks = 0
	case name == yarn.Store:
		return h.missStore(f, hasCleaned)
	}
	return Proceed
}

func (h *history) missStore(f facts, hasCleaned bool) Verdict {
	if !h.hasLinked && !f.isYarnInstall() && !hasCleaned {
		return Proceed
	}
	h.hasLinked = true
	h.storeLooks++
	failsOnBusy := h.storeLooks == 2
	if f.Version.IsKnown() {
		failsOnBusy = !f.Version.BearsBusy()
	}
	if !failsOnBusy || h.steppedAside {
		return Proceed
	}
	h.steppedAside = true
	return StepAside
}

// isInstalling reports whether a change at a path in node_modules is part of filling it. It asks
// for the facts only where they may decide.
func (h *history) isInstalling(learn func() facts, path string, isNew bool, now time.Time) bool {
	// An editor or a dev server may have listed the packages long ago.
	const recently = 2 * time.Minute
	const modules = yarn.Modules + "/"
	entry, _, isBelow := strings.Cut(path[strings.LastIndex("/"+path, "/"+modules)+len(modules):], "/")
	switch {
	case h.fills:
	case yarn.IsInstallersOwn(entry):
		h.fills = isNew && learn().isNode
	case yarn.IsSpared(entry):
	case h.missedState && now.Sub(h.listed) < recently:
		h.fills = learn().isNode && !h.hasLinked
	case !isBelow:
		// It has come without a look.
		h.fills = learn().announcesFilling()
	}
	return h.fills
}
