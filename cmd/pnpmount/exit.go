package main

import (
	"errors"
	"fmt"

	"pnpmount/internal/backend"
	"pnpmount/internal/control"
	"pnpmount/internal/export"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/run"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/role"
	"pnpmount/layout"
	"pnpmount/pnp"
)

const (
	exitFailure     = 1
	exitUsage       = 2
	exitProject     = 3
	exitNoFUSE      = 4
	exitDestination = 5
	exitBusy        = 6
	exitNotRunnable = 126
	exitNotFound    = 127
	exitSignal      = 128 // plus its number
)

const exitCodesHelp = `Exit codes:
  0  success
  1  any other failure
  2  wrong usage, or an unknown workspace
  3  the project cannot be read: its .pnp.cjs, Yarn's cache or .yarn/pnpmount
  4  FUSE is not available
  5  the mountpoint or destination is refused
  6  the mount is in use`

var errUsage = errors.New("wrong usage")

// usageErrorf is a mistake on the command line.
func usageErrorf(format string, args ...any) error { return &usageError{fmt.Errorf(format, args...)} }

type usageError struct{ error }

func (*usageError) Is(target error) bool { return target == errUsage }

// exitWith ends the program with a code and no further word.
func exitWith(code int) error {
	if code == 0 {
		return nil
	}
	return &role.ExitError{Code: code}
}

var exitCodes = []struct {
	code   int
	causes []error
}{
	{exitUsage, []error{errUsage, layout.ErrUnknownWorkspace, layout.ErrOptions}},
	{exitProject, []error{pnp.ErrNoManifest, pnp.ErrDamagedManifest, pnp.ErrUnsupported, layout.ErrNoCache, state.ErrUnusable}},
	{exitNoFUSE, []error{mounts.ErrNoFUSE}},
	{exitDestination, []error{backend.ErrMountpoint, control.ErrHung, backend.ErrMounted, inplace.ErrOccupied, export.ErrDestination}},
	{exitBusy, []error{mounts.ErrBusy}},
	{exitNotRunnable, []error{run.ErrNotRunnable}},
	{exitNotFound, []error{run.ErrNotFound}},
}

// fail reports an error, if there is one, and returns its exit code.
func fail(err error) int {
	if err == nil {
		return 0
	}
	if exit, ok := errors.AsType[*role.ExitError](err); ok {
		return exit.Code
	}
	tell("error", red, err.Error())
	for _, exit := range exitCodes {
		for _, cause := range exit.causes {
			if errors.Is(err, cause) {
				return exit.code
			}
		}
	}
	return exitFailure
}
