package control

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"pnpmount/internal/sys/nofollow"
	"pnpmount/internal/sys/userdir"
	"pnpmount/internal/sys/wire"
)

// A Handler is a server, as its socket sees it.
type Handler interface {
	Status() Status
	// Reset returns once the mounts show what the state folder holds.
	Reset()
	// Stop returns once the server has unmounted and tidied up.
	Stop(lazy bool)
	// StepAside and GiveWay return once the mounts are out of an install's way.
	StepAside()
	GiveWay(installer int)
	// Attach takes a lease, unless the server is stopping. release returns once it has taken effect.
	Attach(run string) (release func(), ok bool)
}

// A Listener is a server's socket.
type Listener struct {
	path   string
	socket *net.UnixListener
}

// Listen makes a socket in the first of the user's folders that can hold one.
func Listen() (*Listener, error) {
	var failures error
	for _, home := range userdir.Candidates() {
		dir, err := userdir.EnsureIn(home, "sockets")
		if err == nil {
			l := &Listener{path: filepath.Join(dir, strconv.Itoa(os.Getpid())+"-"+strconv.FormatInt(time.Now().UnixNano(), 36))}
			if err = withAddress(l.path, l.listen); err == nil {
				return l, nil
			}
		}
		failures = errors.Join(failures, err)
	}
	return nil, fmt.Errorf("no place for a socket; set XDG_STATE_HOME to a folder of your own on a local disk: %w", failures)
}

func (l *Listener) listen(address *net.UnixAddr) (err error) {
	if l.socket, err = net.ListenUnix("unix", address); err != nil {
		return err
	}
	l.socket.SetUnlinkOnClose(false)
	return os.Chmod(l.path, 0o600)
}

// withAddress gets past the limit on the length of a socket's path, by way of its open folder.
func withAddress(path string, use func(*net.UnixAddr) error) error {
	const maxAddress = 100
	if len(path) > maxAddress {
		dir, err := nofollow.Pin(filepath.Dir(path))
		if err != nil {
			return err
		}
		defer dir.Close()
		path = filepath.Join(nofollow.Alias(dir), filepath.Base(path))
	}
	return use(&net.UnixAddr{Net: "unix", Name: path})
}

// Path returns where the socket is.
func (l *Listener) Path() string { return l.path }

// Serve answers requests until Close.
func (l *Listener) Serve(handler Handler) {
	for {
		conn, err := l.socket.AcceptUnix()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			// It is out of descriptors, and may get some back.
			time.Sleep(50 * time.Millisecond)
		default:
			go answer(conn, handler)
		}
	}
}

// Close removes the socket.
func (l *Listener) Close() {
	_ = os.Remove(l.path)
	_ = l.socket.Close()
}

// maxRequestBytes keeps a client that has gone wrong from filling the server's memory. The longest
// request names 32 folders.
const maxRequestBytes = 1 << 20

func answer(socket *net.UnixConn, handler Handler) {
	conn := wire.New[Reply, Request](socket)
	defer conn.Close()
	conn.LimitMessages(maxRequestBytes)
	request, err := conn.Receive()
	if err != nil {
		return
	}
	if warm, isWarm := handler.(WarmHandler); isWarm && request.Version == Version && answerWarm(conn, request, warm) {
		return
	}
	reply := Reply{Version: Version}
	release := func() {}
	switch {
	case request.Version != Version:
		reply.Error = fmt.Sprintf("cannot take a request of version %d", request.Version)
	case answerDisk(request, handler, &reply):
	case request.Verb == GetStatus:
		reply.Status = new(handler.Status())
	case request.Verb == Reset:
		handler.Reset()
	case request.Verb == Stop:
		handler.Stop(request.Lazy)
	case request.Verb == StepAside:
		handler.StepAside()
	case request.Verb == GiveWay:
		handler.GiveWay(request.Installer)
	case request.Verb == Attach:
		var ok bool
		if release, ok = handler.Attach(request.Run); !ok {
			return
		}
	default:
		reply.Error = fmt.Sprintf("does not know the request %q", request.Verb)
	}
	defer release()
	if conn.Send(reply) == nil && request.Verb == Attach {
		_, _ = io.Copy(io.Discard, conn)
	}
}

// dial does not wait for the server: the kernel takes a connection on its behalf.
func dial(path string) (*Conn, error) {
	var socket *net.UnixConn
	err := withAddress(path, func(address *net.UnixAddr) (err error) {
		socket, err = net.DialUnix("unix", nil, address)
		return err
	})
	switch {
	case errors.Is(err, syscall.EAGAIN):
		return nil, ErrHung // Its queue is full.
	case err != nil:
		return nil, ErrGone
	}
	return &Conn{wire.New[Request, Reply](socket)}, nil
}
