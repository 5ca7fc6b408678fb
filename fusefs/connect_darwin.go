package fusefs

import "github.com/hanwen/go-fuse/v2/fuse"

// A connection is a mount's line to the kernel. Here all of it is left to go-fuse.
type connection struct{ server *fuse.Server }

func connect(files fuse.RawFileSystem, mountpoint string, options *fuse.MountOptions, readOnly bool) (*connection, error) {
	options.Options = []string{"default_permissions"}
	if readOnly {
		options.Options = append(options.Options, "ro")
	}
	server, err := fuse.NewServer(files, mountpoint, options)
	return &connection{server}, err
}

func (c *connection) serve(giveUp func()) {
	defer giveUp()
	c.server.Serve()
}

func (c *connection) awaitMount() error { return c.server.WaitMount() }
