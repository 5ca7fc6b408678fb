package fusefs

import (
	"encoding/binary"
	"io"
	"log"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"
)

func TestARequestThatIsTooLargeGetsAnError(t *testing.T) {
	const readOpcode, unique = 15, 42
	reply := make([]byte, 4096)
	request, err := binary.Append(nil, binary.NativeEndian, fuse.ReadIn{
		InHeader: fuse.InHeader{Opcode: readOpcode, Unique: unique, NodeId: fuse.FUSE_ROOT_ID},
		Size:     uint32(2 * len(reply)),
	})
	if err != nil {
		t.Fatal(err)
	}
	handle := newHandler(fuse.NewDefaultRawFileSystem(), &fuse.MountOptions{Logger: log.New(io.Discard, "", 0)})
	size := handle(request, reply)

	var got fuse.OutHeader
	if _, err := binary.Decode(reply[:size], binary.NativeEndian, &got); err != nil {
		t.Fatal(err)
	}
	if want := (fuse.OutHeader{Length: uint32(size), Status: -int32(fuse.EIO), Unique: unique}); got != want {
		t.Errorf("the reply is %+v, want %+v", got, want)
	}
}
