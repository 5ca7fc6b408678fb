package run

import (
	"encoding/json"
	"io"
	"syscall"
)

// A message goes from a process in the namespace to the one that has started it. It has one field set.
type message struct {
	// Ready says that the mounts are there.
	Ready bool `json:"ready,omitempty"`
	// Denied says that the namespace allows no mount.
	Denied bool `json:"denied,omitempty"`
	// Failed is the exit code for an error of which the user has been told.
	Failed int `json:"failed,omitempty"`
	// Signal is one that the sender has got, and so has its whole process group.
	Signal syscall.Signal `json:"signal,omitempty"`
}

// send drops a message that nobody is left to read.
func send(to io.Writer, m message) { _ = json.NewEncoder(to).Encode(m) }
