// Package namespace starts processes in mount namespaces of their own, with the right to mount there.
package namespace

import (
	"errors"
	"os/exec"
	"syscall"
)

// ErrDenied reports a machine that gives no such namespace, or allows no mount in one.
var ErrDenied = errors.New("namespaces are denied")

// Start starts the process that prepare returns, which may be called more than once. The process gets
// atDeath when the calling thread ends, so the caller has to be locked to its thread.
func Start(prepare func() (*exec.Cmd, error), atDeath syscall.Signal) (*exec.Cmd, error) {
	for _, attributes := range ways(atDeath) {
		process, err := prepare()
		if err != nil {
			return nil, err
		}
		process.SysProcAttr = attributes
		if process.Start() == nil {
			return process, nil
		}
	}
	return nil, ErrDenied
}
