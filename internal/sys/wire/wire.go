// Package wire carries messages between pnpmount's processes: a line of JSON each, over a Unix
// socket, with descriptors if need be.
package wire

import (
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// MaxDescriptors is how many one message can carry.
const MaxDescriptors = 32

// An End sends messages of one type, and receives those of another. Any goroutine may send, and one
// at a time may receive.
type End[Out, In any] struct {
	*net.UnixConn
	input   input
	decoder *json.Decoder
	sending sync.Mutex
}

// New takes over a socket.
func New[Out, In any](socket *net.UnixConn) *End[Out, In] {
	e := &End[Out, In]{UnixConn: socket, input: input{socket: socket}}
	e.decoder = json.NewDecoder(&e.input)
	return e
}

// Inherit takes over a socket's descriptor, which no child will get.
func Inherit[Out, In any](fd int) (*End[Out, In], error) {
	file := os.NewFile(uintptr(fd), "wire")
	defer file.Close()
	conn, err := net.FileConn(file)
	if err != nil {
		return nil, err
	}
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return nil, errors.Join(unix.ENOTSOCK, conn.Close())
	}
	return New[Out, In](socket), nil
}

// Pair returns an end, and the descriptor of the other one. Every child inherits that until it is
// closed, under the same number. This leaves 3 and the rest to the caller's own descriptors.
func Pair[Out, In any]() (own *End[Out, In], other int, err error) {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err != nil {
		return nil, 0, err
	}
	if own, err = Inherit[Out, In](ends[0]); err != nil {
		return nil, 0, errors.Join(err, unix.Close(ends[1]))
	}
	return own, ends[1], nil
}

// Send leaves the descriptors open.
func (e *End[Out, In]) Send(message Out, descriptors ...int) error {
	line, err := json.Marshal(message)
	if err != nil {
		return err
	}
	line = append(line, '\n')
	var rights []byte
	if len(descriptors) > 0 {
		rights = unix.UnixRights(descriptors...)
	}
	e.sending.Lock()
	defer e.sending.Unlock()
	sent, _, err := e.WriteMsgUnix(line, rights, nil)
	if err == nil && sent < len(line) {
		_, err = e.Write(line[sent:])
	}
	return err
}

// LimitMessages makes Receive fail with [ErrTooLong] once it has read so many bytes of one message.
func (e *End[Out, In]) LimitMessages(bytes int) { e.input.limit = bytes }

// ErrTooLong reports a message over the receiver's limit.
var ErrTooLong = errors.New("the message is too long")

// Receive waits for the next message.
func (e *End[Out, In]) Receive() (message In, err error) {
	e.input.count = 0
	err = e.decoder.Decode(&message)
	return message, err
}

// TakeDescriptors returns those that have come with the messages so far. The caller closes them.
func (e *End[Out, In]) TakeDescriptors() []int {
	taken := e.input.descriptors
	e.input.descriptors = nil
	return taken
}

// CloseAll closes descriptors.
func CloseAll(descriptors []int) {
	for _, fd := range descriptors {
		_ = unix.Close(fd)
	}
}

// An input reads a socket's bytes, and collects the descriptors among them.
type input struct {
	socket      *net.UnixConn
	descriptors []int
	// count is how many bytes were read for the present message. A limit of 0 is none.
	count, limit int
}

func (i *input) Read(data []byte) (int, error) {
	if i.limit > 0 && i.count >= i.limit {
		return 0, ErrTooLong
	}
	const bytesEach = 4
	control := make([]byte, unix.CmsgSpace(MaxDescriptors*bytesEach))
	size, controlSize, _, _, err := i.socket.ReadMsgUnix(data, control)
	if err != nil {
		return 0, err
	}
	parts, _ := unix.ParseSocketControlMessage(control[:controlSize])
	for _, part := range parts {
		rights, _ := unix.ParseUnixRights(&part)
		i.descriptors = append(i.descriptors, rights...)
	}
	if size == 0 {
		return 0, io.EOF
	}
	i.count += size
	return size, nil
}
