package fusefs

import (
	"context"
	"os"
	"runtime/debug"
	"slices"
	"sync"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"pnpmount/internal/base/feature"
	"pnpmount/internal/base/printable"
)

// A Mount is one connection to the kernel.
type Mount struct {
	fs   *FileSystem
	path string
	root *node
	done chan struct{}
	// life ends with the connection, before the last requests have been answered.
	life context.Context
	end  context.CancelFunc
	// inset is nil unless this is a view that lies among its own sources.
	inset *inset

	notifying sync.WaitGroup
	silencing sync.RWMutex // orders additions to notifying before the wait for it
	silent    bool         // guarded by silencing
}

// Mount shows the folder at a path of the tree at a mountpoint. Requests are answered from when it
// returns. To unmount, use the system's own means.
//
// The mountpoint /dev/fd/N stands for a mount that another process has made with that descriptor.
func (f *FileSystem) Mount(path, mountpoint string) (*Mount, error) {
	top, err := f.files.Stat(path)
	if err != nil {
		return nil, err
	}
	m := &Mount{fs: f, path: path, done: make(chan struct{})}
	m.life, m.end = context.WithCancel(context.Background())
	m.root = &node{mount: m}
	number := f.numbers.of(top.ID)
	m.root.shown.Store(number)
	m.root.classify(&top)
	f.watchSource(m.root, &top)
	if path == "" {
		m.inset = insetAt(f.files.Tree(), mountpoint)
	}

	options := &fs.Options{MountOptions: f.mountOptions(), NullPermissions: true, RootStableAttr: &fs.StableAttr{Ino: number}}
	files := &protocol{RawFileSystem: fs.NewNodeFS(m.root, options), mount: m}
	connection, err := connect(files, mountpoint, &options.MountOptions, f.options.ReadOnly)
	if err != nil {
		return nil, err
	}
	// Before its first answer, so that no change is made without telling it.
	f.mu.Lock()
	f.mounts = append(f.mounts, m)
	f.mu.Unlock()
	go func() {
		connection.serve(m.end)
		f.mu.Lock()
		f.mounts = slices.DeleteFunc(f.mounts, func(other *Mount) bool { return other == m })
		f.mu.Unlock()
		f.descriptors.dropMount(m)
		close(m.done)
	}()
	return m, connection.awaitMount()
}

func (f *FileSystem) mountOptions() fuse.MountOptions {
	return fuse.MountOptions{
		Name:                 "pnpmount",
		FsName:               printable.Line(f.files.Tree().Project()),
		AllowOther:           f.options.AllowOther,
		EnableLocks:          forwardsLocks,
		EnableSymlinkCaching: feature.SymlinkCache.Enabled(),
		DisableReadDirPlus:   !feature.Readdirplus.Enabled(),
		// Every byte has to pass the CRC check here, so there is nothing to splice.
		DisableSplice: true,
		MaxBackground: 64,
		Logger:        f.options.Log,
		Debug:         os.Getenv("PNPMOUNT_DEBUG") != "",
		PanicHandler: func(cause any) fuse.Status {
			f.options.Log.Printf("panic: %v\n%s", cause, debug.Stack())
			return fuse.EIO
		},
	}
}

// Done is closed when the mount is gone and its last file closed.
func (m *Mount) Done() <-chan struct{} { return m.done }

// notify runs a call that tells the kernel something, unless the process is about to exit.
func (m *Mount) notify(tell func()) {
	m.silencing.RLock()
	silent := m.silent
	if !silent {
		m.notifying.Add(1)
	}
	m.silencing.RUnlock()
	if !silent {
		defer m.notifying.Done()
		tell()
	}
}

// notifyGuarded is notify for calls that may wait for a request. See [Options.StandBy].
func (m *Mount) notifyGuarded(tell func()) {
	m.notify(func() {
		if standBy := m.fs.options.StandBy; standBy != nil {
			defer standBy()()
		}
		tell()
	})
}

func (m *Mount) silence() {
	m.silencing.Lock()
	m.silent = true
	m.silencing.Unlock()
	m.notifying.Wait()
}
