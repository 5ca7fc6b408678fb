// Package control is how pnpmount's commands find its servers and talk to them.
//
// Each server listens on a Unix socket in a folder that only its user can enter. A client sends one
// [Request] and gets one [Reply], each a line of JSON:
//
//	status      the server's [Status]
//	reset       answered once its mounts show what the state folder now holds
//	stop        answered once it has unmounted and tidied up
//	attach      makes the connection a lease, which the status lists by the run's name. When the
//	            client closes its side, the server closes its own: at once, or after stopping if it
//	            exists for its leases and has no other
//	step-aside  from a run's server to the one whose mounts lie beneath its own, during an install
//	give-way    likewise
//
// A warm server, which is one for runs with namespaces, knows more:
//
//	attach      with [Terms]: answered once the tree is the project's, with a placement. Later ones
//	            follow as further replies, and the run's problems as further requests
//	lend        answered with a mount of each folder, as descriptors
//	describe    answered with what Yarn's plugin has to know of the tree, once that is the project's
//	end-idle    stops it unless it has a lease
//	start       starts another warm server, for a run inside one of its own
//
// A server whose tree is on the disk knows these, and answers both with its status:
//
//	gather      answered once the state folder holds what was written into the tree
//	settle      answered once the tree is the project's
//
// A server also keeps a record, which names its socket. With the mount table that is enough to clear
// up after a kill, and to end the servers of releases that had no socket.
package control

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"pnpmount/internal/backend"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/wire"
)

// Version changes when a request or a reply comes to mean something else.
const Version = 1

// A Verb is what a request asks for.
type Verb string

// See the package's comment.
const (
	GetStatus Verb = "status"
	Reset     Verb = "reset"
	Stop      Verb = "stop"
	Attach    Verb = "attach"
	StepAside Verb = "step-aside"
	GiveWay   Verb = "give-way"
	Lend      Verb = "lend"
	Describe  Verb = "describe"
	EndIdle   Verb = "end-idle"
	Start     Verb = "start"
	Gather    Verb = "gather"
	Settle    Verb = "settle"
)

// A Request is what a client sends.
type Request struct {
	Version int  `json:"version"`
	Verb    Verb `json:"verb"`
	// Lazy lets a server that stops go on serving the files that are open.
	Lazy bool `json:"lazy,omitempty"`
	// Installer is the id of the process to give way to.
	Installer int `json:"installer,omitempty"`

	// Run says who attaches, in words for the user.
	Run     string   `json:"run,omitempty"`
	Terms   *Terms   `json:"terms,omitempty"`
	Folders []string `json:"folders,omitempty"`
	// Order is for the server to start.
	Order *Order `json:"order,omitempty"`
	// Problem replaces the one that the run has told of before.
	Problem string `json:"problem,omitempty"`

	// These are for [DiskHandler].
	LiveOnly bool `json:"liveOnly,omitempty"`
	Restore  bool `json:"restore,omitempty"`
}

// A Reply is what a server answers.
type Reply struct {
	Version int     `json:"version"`
	Error   string  `json:"error,omitempty"`
	Status  *Status `json:"status,omitempty"`

	Welcome     *Welcome           `json:"welcome,omitempty"`
	Placement   *backend.Placement `json:"placement,omitempty"`
	Description json.RawMessage    `json:"description,omitempty"`
	// Ending is the server's process id, in a lease's last reply, if it has stopped with that lease.
	Ending int `json:"ending,omitempty"`
	// Socket is that of the server which was started.
	Socket string `json:"socket,omitempty"`
	// Failure is why work on the disk was not done, in words for the user.
	Failure string `json:"failure,omitempty"`
}

// The kinds of server, as `pnpmount status` names them.
const (
	View    = "view"
	InPlace = "in-place"
	Run     = "run"
)

// A Status describes a server.
type Status struct {
	// PID is 0 if the process has ended, or is another user's.
	PID         int      `json:"pid"`
	Project     string   `json:"project"`
	Kind        string   `json:"kind"`
	Mountpoints []string `json:"mountpoints"`
	// Options are the flags that decide what the tree holds.
	Options []string `json:"options"`
	// Backend is "fuse" or "disk", or "" for a server of an earlier release or of another user.
	Backend backend.Kind `json:"backend"`
	// PlannedFor is the folder of the workspace that the tree is planned for, unless that is the root.
	PlannedFor string `json:"plannedFor,omitempty"`
	// ForRuns is set for a mount in place that ends with the last of the runs which share it.
	ForRuns bool `json:"forRuns"`
	// Runs names those that use a mount in place, which would take their tree along.
	Runs []string `json:"runs,omitempty"`
	// Idle is set for a warm server that no run is using.
	Idle bool   `json:"idle"`
	Log  string `json:"log"`
	// Problems are the warnings that still hold.
	Problems []string      `json:"problems"`
	State    mounts.Health `json:"state"`
}

var (
	// ErrHung reports a server that is there, but does not answer.
	ErrHung = errors.New("does not answer")
	// ErrGone reports a server that has ended, or is about to.
	ErrGone = errors.New("has ended")
)

// A Conn is a client's connection to a server.
type Conn struct{ socket *wire.End[Request, Reply] }

// Call sends the connection's one request, and waits for the reply for a limited time.
func (c *Conn) Call(request Request, patience time.Duration) (Reply, error) {
	request.Version = Version
	var reply Reply
	err := c.socket.SetDeadline(time.Now().Add(patience))
	if err == nil {
		err = c.socket.Send(request)
	}
	if err == nil {
		reply, err = c.socket.Receive()
	}
	switch {
	case err != nil:
		return reply, classify(err)
	case reply.Version != Version:
		return reply, fmt.Errorf("speaks version %d of the protocol, and this pnpmount %d; unmount it, and mount again", reply.Version, Version)
	case reply.Error != "":
		return reply, errors.New(reply.Error)
	}
	return reply, nil
}

func classify(err error) error {
	if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() {
		return ErrHung
	}
	return ErrGone
}

// Release ends a lease, and waits for a limited time until the server has done what follows from that.
func (c *Conn) Release(patience time.Duration) {
	defer c.Close()
	_ = c.socket.CloseWrite()
	_ = c.socket.SetDeadline(time.Now().Add(patience))
	_, _ = io.Copy(io.Discard, c.socket)
}

// Close ends the connection at once.
func (c *Conn) Close() { _ = c.socket.Close() }
