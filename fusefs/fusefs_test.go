package fusefs

import (
	"context"
	"os"
	"slices"
	"syscall"
	"testing"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"pnpmount/archive"
	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/dev/testenv"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// A kernel sends requests to a view, as this process, without any mount.
type kernel struct {
	*protocol
	t       *testing.T
	project *testenv.Project
}

func newKernel(t *testing.T, options Options) kernel {
	t.Helper()
	project := testenv.Fabricate(t, testenv.Package{Name: "zipped", Files: map[string]string{"a.js": "a"}})
	manifest, err := pnp.Open(project.Dir)
	testenv.Must(t, err)
	tree, err := layout.New(manifest, archive.NewCache(archive.Limits{}), layout.Options{})
	testenv.Must(t, err)
	f, err := New(tree, options)
	testenv.Must(t, err)
	// There is nobody to notify.
	m := &Mount{fs: f, silent: true}
	m.root = &node{mount: m}
	return kernel{&protocol{RawFileSystem: fs.NewNodeFS(m.root, &fs.Options{NullPermissions: true}), mount: m}, t, project}
}

func header(id uint64) fuse.InHeader {
	return fuse.InHeader{NodeId: id, Caller: fuse.Caller{Owner: self, Pid: uint32(os.Getpid())}}
}

// walk returns the answer for the last name.
func (k kernel) walk(names ...string) (out fuse.EntryOut, status fuse.Status) {
	out.NodeId = fuse.FUSE_ROOT_ID
	for _, name := range names {
		parent := header(out.NodeId)
		out = fuse.EntryOut{}
		status = k.Lookup(nil, &parent, name, &out)
	}
	return out, status
}

func (k kernel) read(id uint64) string {
	k.t.Helper()
	buffer := make([]byte, 100)
	result, status := k.Read(nil, &fuse.ReadIn{InHeader: header(id), Size: 100}, buffer)
	if !status.Ok() {
		k.t.Fatal(status)
	}
	data, _ := result.Bytes(buffer)
	return string(data)
}

func TestAZippedFileKeepsItsNodeThroughAWriteAndADeletion(t *testing.T) {
	k := newKernel(t, Options{})
	dir, _ := k.walk("node_modules", "zipped")
	file, _ := k.walk("node_modules", "zipped", "a.js")
	if _, status := k.Write(nil, &fuse.WriteIn{InHeader: header(file.NodeId), Offset: 1}, []byte("b")); !status.Ok() {
		t.Fatal(status)
	}
	if again, _ := k.walk("node_modules", "zipped", "a.js"); again.NodeId != file.NodeId || again.Ino != file.Ino || again.Size != 2 {
		t.Errorf("it was %v, and is %v", file, again)
	}
	if status := k.Unlink(nil, new(header(dir.NodeId)), "a.js"); !status.Ok() {
		t.Fatal(status)
	}
	if text := k.read(file.NodeId); text != "ab" {
		t.Errorf("without a name it gives %q", text)
	}
}

func TestWhichMissesTheKernelMayKeep(t *testing.T) {
	k := newKernel(t, Options{})
	modules, _ := k.walk("node_modules")
	if status := k.Rmdir(nil, new(header(modules.NodeId)), ".bin"); !status.Ok() {
		t.Fatal(status)
	}
	for _, test := range []struct {
		path []string
		kept bool
	}{
		{[]string{"node_modules", "absent"}, true}, {[]string{"node_modules", "zipped", ".absent"}, true},
		{[]string{"absent"}, false}, {[]string{"node_modules", ".cache"}, false}, {[]string{"node_modules", ".bin"}, false},
	} {
		if out, status := k.walk(test.path...); out.NodeId != 0 || status.Ok() != test.kept {
			t.Errorf("%q gives %v and %v", test.path, out, status)
		}
	}
}

func TestALinkWithAnotherTargetIsAnotherNode(t *testing.T) {
	k := newKernel(t, Options{})
	var numbers []uint64
	for _, target := range []string{"one", "two"} {
		_ = os.Remove(k.project.Path("link"))
		testenv.Must(t, os.Symlink(target, k.project.Path("link")))
		link, _ := k.walk("link")
		numbers = append(numbers, link.Ino)
	}
	if numbers[0] == numbers[1] {
		t.Errorf("both have the number %d", numbers[0])
	}
}

func TestWritesThatAreRefused(t *testing.T) {
	var verdict error
	k := newKernel(t, Options{Verify: func(func() *layout.Tree) error { return verdict }})
	stranger := &fuse.Context{Caller: fuse.Caller{Owner: fuse.Owner{Uid: self.Uid + 1}}}
	if _, err := k.mount.writer(stranger); err != syscall.EACCES { //nolint:errorlint // It must be bare.
		t.Errorf("another user gets %v", err)
	}
	verdict = context.Canceled
	if status := k.Unlink(nil, new(header(fuse.FUSE_ROOT_ID)), "index.js"); status != fuse.EIO {
		t.Errorf("in a project that has moved it gives %v", status)
	}
	testenv.ReadFile(t, k.project.Path("index.js"))
}

func TestInodeNumbersAreDistinctAndSafeInJavaScript(t *testing.T) {
	var n numbers
	seen := map[uint64]fileattr.ID{}
	for _, id := range []fileattr.ID{{}, {Number: 1}, {Device: 1}, {Volume: "twin"}, {Number: 1 << blockBits}, {Number: 1<<64 - 1}} {
		number := n.of(id)
		if other, taken := seen[number]; taken || number >= 1<<53 || number == noFile || number != n.of(id) {
			t.Errorf("%+v gets %d, like %+v", id, number, other)
		}
		seen[number] = id
	}
}

func TestAListingGoesOnAtTheSameNameAfterADeletion(t *testing.T) {
	all, fewer := newListing([]string{"a", "b", "c"}), newListing([]string{"c", "a"})
	if want := slices.DeleteFunc(all, func(l listed) bool { return l.name == "b" }); !slices.Equal(fewer, want) {
		t.Errorf("got %v, want %v", fewer, want)
	}
}
