package run

import (
	"syscall"

	"pnpmount/internal/control"
	"pnpmount/internal/sys/wire"
)

// A report goes from the keeper to the first process. It has one field set. A keeper that fails tells
// the user itself, and exits with the code.
type report struct {
	// Denied says that the namespace allows no mount.
	Denied bool `json:"denied,omitempty"`
	// NeedsServer asks for the socket of another one.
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

// An instruction goes the other way. Those after the first have only a socket.
type instruction struct {
	Job *Job `json:"job,omitempty"`
	// Environ is the command's, as bytes since JSON would spoil a value that is not UTF-8.
	Environ [][]byte      `json:"environ,omitempty"`
	Terms   control.Terms `json:"terms"`
	// Socket is that of the server to try, if there is one.
	Socket string `json:"socket"`
}

func toBytes(texts []string) (all [][]byte) {
	for _, text := range texts {
		all = append(all, []byte(text))
	}
	return all
}

type (
	lineToKeeper = wire.End[instruction, report]
	lineToFirst  = wire.End[report, instruction]
)
