package run

import (
	"syscall"

	"pnpmount/internal/sys/wire"
)

// A report goes from the keeper to the first process. It has one field set. A keeper that fails tells
// the user itself, and exits with the code.
type report struct {
	// Denied says that the namespace allows no mount.
	Denied bool `json:"denied,omitempty"`
	// NeedsServer asks for the socket of another one, which is the only message that goes the other way.
	NeedsServer bool `json:"needsServer,omitempty"`
	// Started is the id of the command's process.
	Started int `json:"started,omitempty"`
	// Signal is one that the keeper has got, and so has its whole process group.
	Signal syscall.Signal `json:"signal,omitempty"`
	// Status is that of a stop of the command, or of its end.
	Status *syscall.WaitStatus `json:"status,omitempty"`
	// Stays comes before the command's end if the keeper outlives it.
	Stays bool `json:"stays,omitempty"`
}

type (
	lineToKeeper = wire.End[string, report]
	lineToFirst  = wire.End[report, string]
)
