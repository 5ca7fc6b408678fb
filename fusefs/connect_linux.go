package fusefs

import (
	"encoding/binary"
	"errors"
	"strconv"
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"

	"pnpmount/fusefs/internal/device"
	"pnpmount/internal/sys/mounts"
)

const descriptorPrefix = "/dev/fd/"

// A connection is a mount's line to the kernel. go-fuse's server greets the kernel and sends the
// notifications, but package device reads the requests.
type connection struct {
	server *fuse.Server
	device *device.Device
}

// connect mounts. Requests wait until [connection.serve].
func connect(files fuse.RawFileSystem, mountpoint string, options *fuse.MountOptions, readOnly bool) (*connection, error) {
	fd, err := openConnection(mountpoint, options, readOnly)
	if err != nil {
		return nil, err
	}
	options.MaxWrite = mounts.MaxTransfer
	server, err := fuse.NewServer(files, descriptorPrefix+strconv.Itoa(fd), options)
	if err != nil {
		return nil, err
	}
	handle := newHandler(files, options)
	// The handler has to know what was agreed with the kernel, so it hears the greeting again.
	greeting, err := binary.Append(nil, binary.NativeEndian, server.KernelSettings())
	if err != nil {
		return nil, err
	}
	handle(greeting, make([]byte, binary.Size(fuse.OutHeader{})+binary.Size(fuse.InitOut{})))
	return &connection{server, device.New(fd, handle, options.Logger)}, nil
}

// serve returns when the mount is gone. giveUp is called before that, to end the requests that wait.
func (c *connection) serve(giveUp func()) {
	c.device.Serve(giveUp)
	// It finds the connection ended, and closes the descriptor.
	c.server.Serve()
}

// awaitMount has nothing to wait for. go-fuse's WaitMount would open a file in the mount.
func (c *connection) awaitMount() error { return nil }

func openConnection(mountpoint string, options *fuse.MountOptions, readOnly bool) (fd int, err error) {
	if number, isMounted := strings.CutPrefix(mountpoint, descriptorPrefix); isMounted {
		if fd, err := strconv.Atoi(number); err == nil {
			return fd, nil
		}
	}
	return mounts.Connect(mountpoint, mounts.Spec{Source: options.FsName, Subtype: options.Name, ReadOnly: readOnly, AllowOther: options.AllowOther})
}

func newHandler(files fuse.RawFileSystem, options *fuse.MountOptions) device.Handler {
	decoder := fuse.NewProtocolServer(files, options)
	return func(request, reply []byte) int {
		size, status := decoder.HandleRequest([][]byte{request}, [][]byte{reply})
		if !status.Ok() {
			return refuse(request, reply, status)
		}
		return size
	}
}

// refuse answers a request that go-fuse could not, whose caller would otherwise wait for ever.
func refuse(request, reply []byte, status fuse.Status) int {
	var in fuse.InHeader
	_, decodeErr := binary.Decode(request, binary.NativeEndian, &in)
	out := fuse.OutHeader{Length: uint32(binary.Size(fuse.OutHeader{})), Status: -int32(status), Unique: in.Unique}
	size, encodeErr := binary.Encode(reply, binary.NativeEndian, out)
	if errors.Join(decodeErr, encodeErr) != nil {
		return 0
	}
	return size
}
