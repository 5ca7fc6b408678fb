package fusefs

import (
	"math"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"pnpmount/fusefs/internal/callers"
	"pnpmount/internal/base/feature"
)

// protocol stands between the kernel and go-fuse's node tree, for what that tree has no words for.
type protocol struct {
	fuse.RawFileSystem
	mount             *Mount
	noOpen, noOpendir bool
}

func (p *protocol) Init(server *fuse.Server) {
	offered := server.KernelSettings().Flags64()
	p.noOpen = offered&capNoOpen != 0 && feature.NoOpen.Enabled()
	p.noOpendir = offered&capNoOpendir != 0 && feature.NoOpendir.Enabled()
	p.RawFileSystem.Init(server)
}

// Open answers ENOSYS, after which the kernel opens files by itself.
func (p *protocol) Open(_ <-chan struct{}, _ *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if p.noOpen {
		return fuse.ENOSYS
	}
	out.OpenFlags = fuse.FOPEN_KEEP_CACHE
	return fuse.OK
}

func (p *protocol) OpenDir(_ <-chan struct{}, _ *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if p.noOpendir {
		return fuse.ENOSYS
	}
	out.OpenFlags = fuse.FOPEN_KEEP_CACHE | fuse.FOPEN_CACHE_DIR
	return fuse.OK
}

func (p *protocol) Release(<-chan struct{}, *fuse.ReleaseIn) {}

func (p *protocol) ReleaseDir(*fuse.ReleaseIn) {}

// For these, ENOSYS makes the kernel stop asking and do the work from what it has.

func (p *protocol) Flush(<-chan struct{}, *fuse.FlushIn) fuse.Status { return fuse.ENOSYS }

func (p *protocol) Statx(<-chan struct{}, *fuse.StatxIn, *fuse.StatxOut) fuse.Status {
	return fuse.ENOSYS
}

func (p *protocol) Lseek(<-chan struct{}, *fuse.LseekIn, *fuse.LseekOut) fuse.Status {
	return fuse.ENOSYS
}

func (p *protocol) CopyFileRange(<-chan struct{}, *fuse.CopyFileRangeIn) (uint32, fuse.Status) {
	return 0, fuse.ENOSYS
}

func (p *protocol) Lookup(cancel <-chan struct{}, header *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	f := p.mount.fs
	if err := f.verifyForReading(); err != nil {
		return fuse.Status(f.errno(err))
	}
	lookUp := func() fuse.Status {
		// Until the node is in the tree, where a refresh will find it.
		f.topology.RLock()
		defer f.topology.RUnlock()
		return p.RawFileSystem.Lookup(cancel, header, name, out)
	}
	if callers.IsTelling(name) {
		return p.mount.lookUpTelling(header, name, lookUp)
	}
	status := lookUp()
	f.awaitDrops()
	if status == fuse.EIO && f.passesOver(syscall.EIO, header.Pid) {
		return fuse.ENOENT
	}
	if status == fuse.ENOENT && out.EntryValid > 0 {
		// Success without a node is a miss that the kernel may cache.
		return fuse.OK
	}
	return status
}

func (p *protocol) Rename(cancel <-chan struct{}, in *fuse.RenameIn, from, to string) fuse.Status {
	f := p.mount.fs
	if err := f.verify(); err != nil {
		return fuse.Status(f.errno(err))
	}
	f.topology.Lock()
	defer f.topology.Unlock()
	return p.RawFileSystem.Rename(cancel, in, from, to)
}

func (p *protocol) ReadDir(cancel <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return p.list(cancel, in, func() fuse.Status { return p.RawFileSystem.ReadDir(cancel, in, out) })
}

func (p *protocol) ReadDirPlus(cancel <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return p.list(cancel, in, func() fuse.Status { return p.RawFileSystem.ReadDirPlus(cancel, in, out) })
}

// list gives one part of a listing a handle, which go-fuse needs and the kernel does not have.
func (p *protocol) list(cancel <-chan struct{}, in *fuse.ReadIn, read func() fuse.Status) fuse.Status {
	var opened fuse.OpenOut
	if status := p.RawFileSystem.OpenDir(cancel, &fuse.OpenIn{InHeader: in.InHeader}, &opened); !status.Ok() {
		return status
	}
	defer p.RawFileSystem.ReleaseDir(&fuse.ReleaseIn{InHeader: in.InHeader, Fh: opened.Fh})
	in.Fh = opened.Fh
	p.mount.fs.topology.RLock()
	defer p.mount.fs.topology.RUnlock()
	return read()
}

// atEnd is the offset of an append. The kernel's idea of the end can be behind another mount's.
const atEnd = math.MaxInt64

func (p *protocol) Write(cancel <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	markAppend(in)
	return p.RawFileSystem.Write(cancel, in, data)
}

func (p *protocol) Writev(cancel <-chan struct{}, in *fuse.WriteIn, data [][]byte) (uint32, fuse.Status) {
	markAppend(in)
	return p.RawFileSystem.Writev(cancel, in, data)
}

func markAppend(in *fuse.WriteIn) {
	if openFlags(in)&syscall.O_APPEND != 0 && in.WriteFlags&fuse.WRITE_CACHE == 0 {
		in.Offset = atEnd
	}
}
