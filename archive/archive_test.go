package archive

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"
)

type member struct {
	name   string
	data   []byte
	mode   fs.FileMode
	method uint16
}

func zipOf(t testing.TB, members ...member) []byte {
	t.Helper()
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, m := range members {
		h := &zip.FileHeader{Name: m.name, Method: m.method}
		if m.mode != 0 {
			h.SetMode(m.mode)
		}
		f, err := w.CreateHeader(h)
		must(t, err)
		_, err = f.Write(m.data)
		must(t, err)
	}
	must(t, w.Close())
	return out.Bytes()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// replace writes a file as Yarn does, by rename.
func replace(t testing.TB, file string, data []byte) string {
	t.Helper()
	must(t, os.WriteFile(file+".new", data, 0o644))
	must(t, os.Rename(file+".new", file))
	return file
}

func save(t testing.TB, data []byte) string {
	t.Helper()
	return replace(t, filepath.Join(t.TempDir(), "package.zip"), data)
}

func newCache(t testing.TB, limits Limits) *Cache {
	c := NewCache(limits)
	t.Cleanup(c.Close)
	return c
}

func find(t testing.TB, c *Cache, file, name string) Entry {
	t.Helper()
	z, err := c.Open(file)
	must(t, err)
	e, ok, err := z.Root().Lookup(name)
	if !ok {
		t.Fatalf("%s is not in the zip: %v", name, err)
	}
	return e
}

// text returns bytes that compress about as well as source code.
func text(size int) []byte {
	random := rand.New(rand.NewPCG(1, uint64(size)))
	data := make([]byte, 0, size+32)
	for len(data) < size {
		data = fmt.Appendf(data, "const v%d = %d;\n", random.IntN(500), random.IntN(1e6))
	}
	return data[:size]
}

// describe maps each path below e to its mode and content, and stops at the first fault.
func describe(e Entry, at string, into map[string]string) error {
	if !e.Mode().IsDir() {
		data, err := e.ReadAll()
		into[at] = fmt.Sprintf("%v %s", e.Mode(), data)
		return err
	}
	into[at] = e.Mode().String()
	children, err := e.List()
	for i := 0; err == nil && i < len(children); i++ {
		err = describe(children[i], path.Join(at, children[i].Name()), into)
	}
	return err
}

func TestTree(t *testing.T) {
	z, err := newCache(t, Limits{}).Open(save(t, zipOf(t,
		member{name: "p/lib/deep/b.js", data: []byte("b"), method: zip.Deflate},
		member{name: "p/empty/"},
		member{name: "./p//run", data: []byte("run"), mode: 0o700 | fs.ModeSetuid},
		member{name: "p/link", data: []byte("run"), mode: fs.ModeSymlink},
		member{name: "p/twice", data: []byte("first")},
		member{name: "p/twice", data: []byte("last")},
		member{name: "p/through", data: []byte("/etc"), mode: fs.ModeSymlink},
		member{name: "p/through/passwd", data: []byte("x")},
		member{name: "p/../../up"}, member{name: "/absolute"}, member{name: "p/nul\x00"},
		member{name: "p/device", mode: fs.ModeDevice}, member{name: strings.Repeat("n", 256)},
	)))
	must(t, err)
	got := map[string]string{}
	must(t, describe(z.Root(), ".", got))
	const folder = "drwxr-xr-x"
	want := map[string]string{
		".": folder, "p": folder, "p/lib": folder, "p/lib/deep": folder, "p/empty": folder, "p/through": folder,
		"p/lib/deep/b.js": "-rw-r--r-- b", "p/run": "-rwxr-xr-x run", "p/link": "Lrwxrwxrwx run",
		"p/twice": "-rw-r--r-- last", "p/through/passwd": "-rw-r--r-- x",
	}
	if !reflect.DeepEqual(got, want) || z.Skipped() != 5 {
		t.Errorf("skipped %d and got\n%v\nwant 5 and\n%v", z.Skipped(), got, want)
	}
}

func TestZip64(t *testing.T) {
	members := make([]member, 70_000)
	for i := range members {
		members[i] = member{name: fmt.Sprintf("d%d/f%d", i%7, i), data: fmt.Append(nil, i)}
	}
	data, err := find(t, newCache(t, Limits{}), save(t, zipOf(t, members...)), "d6/f69999").ReadAll()
	if string(data) != "69999" {
		t.Errorf("got %q, %v", data, err)
	}
}

func TestMentionsFindsTextAcrossItsParts(t *testing.T) {
	for padding := range 16 {
		// Two long names put the third one astride the end of the first part.
		long := strings.Repeat("n", (blockBytes-3*centralBytes)/2-padding/2)
		file := save(t, zipOf(t, member{name: long}, member{name: long[padding%2:]}, member{name: "a/needle/b"}))
		if !Mentions(file, "/needle") || Mentions(file, "/absent") {
			t.Errorf("with %d bytes less, it finds the wrong text", padding)
		}
	}
}

func TestReadAtAnyOffset(t *testing.T) {
	for _, method := range []uint16{zip.Store, zip.Deflate} {
		for _, size := range []int{0, 1, blockBytes, blockBytes + 1, 5<<20 + 77} {
			want := text(size)
			c := newCache(t, Limits{DataBytes: 3 * blockBytes, Descriptors: 1})
			e := find(t, c, save(t, zipOf(t, member{name: "f", data: want, method: method})), "f")
			var readers sync.WaitGroup
			for seed := range uint64(4) {
				readers.Go(func() {
					random := rand.New(rand.NewPCG(seed, 0))
					for range 15 {
						off, got := random.IntN(size+2), make([]byte, 1+random.IntN(3*blockBytes))
						n, err := e.ReadAt(got, int64(off))
						if !bytes.Equal(got[:n], want[min(off, size):min(off+len(got), size)]) || errors.Is(err, io.EOF) != (n < len(got)) {
							t.Errorf("method %d, size %d, offset %d: wrong bytes, or error %v", method, size, off, err)
						}
					}
				})
			}
			readers.Wait()
		}
	}
}

type countingReader struct {
	io.ReaderAt
	bytes int64
}

func (r *countingReader) ReadAt(p []byte, off int64) (int, error) {
	r.bytes += int64(len(p))
	return r.ReaderAt.ReadAt(p, off)
}

func TestReadingBackwardsIsLinear(t *testing.T) {
	want := text(24 << 20)
	c := newCache(t, Limits{DataBytes: 2 << 20})
	e := find(t, c, save(t, zipOf(t, member{name: "f", data: want, method: zip.Deflate})), "f")
	table, err := e.seekTable()
	must(t, err)
	counter := &countingReader{ReaderAt: table.packed}
	table.packed = io.NewSectionReader(counter, 0, table.packed.Size())
	got := make([]byte, len(want))
	for off := len(want) - 4096; off >= 0; off -= 4096 {
		_, err := e.ReadAt(got[off:off+4096], int64(off))
		must(t, err)
	}
	if !bytes.Equal(got, want) || counter.bytes > 3*table.packed.Size() || c.blocks.bytes > 2<<20 {
		t.Errorf("read %d bytes for a file of %d, and holds %d", counter.bytes, table.packed.Size(), c.blocks.bytes)
	}
}

func TestNoFlippedByteGivesWrongData(t *testing.T) {
	want := map[string][]byte{"stored": text(200), "deflated": text(300)}
	good := zipOf(t, member{name: "stored", data: want["stored"]}, member{name: "deflated", data: want["deflated"], method: zip.Deflate})
	file, faults := save(t, good), 0
	for i := range good {
		bad := bytes.Clone(good)
		bad[i] ^= 0x04
		c := NewCache(Limits{})
		if z, err := c.Open(replace(t, file, bad)); err == nil {
			entries, err := z.Root().List()
			must(t, err)
			for _, e := range entries {
				got := make([]byte, 10)
				if _, err := e.ReadAt(got, 5); err != nil {
					faults++
				} else if data := want[e.Name()]; data == nil || !bytes.Equal(got, data[5:15]) {
					t.Errorf("with byte %d flipped, %q reads as %q", i, e.Name(), got)
				}
			}
		}
		c.Close()
	}
	if faults < 200 {
		t.Errorf("only %d flips were noticed", faults)
	}
}

func TestDamageAfterTheFirstPassAndMending(t *testing.T) {
	want := text(4 * blockBytes)
	good := zipOf(t, member{name: "f", data: want})
	file := save(t, good)
	e := find(t, newCache(t, Limits{}), file, "f")
	got := make([]byte, 100)
	_, err := e.ReadAt(got, 0)
	must(t, err)

	bad := bytes.Clone(good)
	bad[3*blockBytes+500] ^= 1
	must(t, os.WriteFile(file, bad, 0o644))
	if _, err := e.ReadAt(got, 3*blockBytes); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), file+"/f") {
		t.Errorf("reading damaged data: %v", err)
	}
	if err := e.Zip().Verify(); !errors.Is(err, ErrDamaged) {
		t.Errorf("Verify: %v", err)
	}

	replace(t, file, zipOf(t, member{name: "f", data: want, method: zip.Deflate}))
	if _, err := e.ReadAt(got, 3*blockBytes); err != nil || !bytes.Equal(got, want[3*blockBytes:][:100]) {
		t.Errorf("reading the mended zip: %v", err)
	}
}

func TestReplacedByOtherFiles(t *testing.T) {
	c := newCache(t, Limits{})
	file := save(t, zipOf(t, member{name: "f", data: []byte("old")}))
	old := find(t, c, file, "f")
	replace(t, file, zipOf(t, member{name: "f", data: []byte("new")}))
	c.Close()
	if data, err := old.ReadAll(); !errors.Is(err, ErrChanged) {
		t.Errorf("the old entry gives %q, %v", data, err)
	}
	if data, err := find(t, c, file, "f").ReadAll(); string(data) != "new" {
		t.Errorf("the new entry gives %q, %v", data, err)
	}
}

func TestBounds(t *testing.T) {
	c := newCache(t, Limits{IndexBytes: 1000, Descriptors: 3})
	var entries []Entry
	for i := range 40 {
		entries = append(entries, find(t, c, save(t, zipOf(t, member{name: "f", data: fmt.Append(nil, i)})), "f"))
	}
	for i, e := range entries {
		if data, err := e.ReadAll(); string(data) != fmt.Sprint(i) {
			t.Errorf("zip %d gives %q, %v", i, data, err)
		}
	}
	if c.files.Len() > 3 || c.indexes.bytes > 1000 {
		t.Errorf("holds %d descriptors and %d bytes of indexes", c.files.Len(), c.indexes.bytes)
	}
}

func TestRefusals(t *testing.T) {
	good := zipOf(t, member{name: "f", data: text(100)})
	var bomb bytes.Buffer
	w := zip.NewWriter(&bomb)
	_, err := w.CreateRaw(&zip.FileHeader{Name: "bomb", Method: zip.Deflate, UncompressedSize64: 1 << 40})
	must(t, errors.Join(err, w.Close()))
	wide := make([]member, 9000)
	for i := range wide {
		wide[i].name = fmt.Sprint(i, strings.Repeat("/d", 120))
	}
	for says, c := range map[string]struct {
		data []byte
		want error
	}{
		"cut short":       {good[:len(good)-9], ErrDamaged},
		"no zip":          {nil, ErrDamaged},
		"Git LFS":         {[]byte("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n"), ErrDamaged},
		"4 GiB":           {bomb.Bytes(), ErrLimit},
		"128 folders":     {zipOf(t, member{name: strings.Repeat("d/", 129) + "f"}), ErrLimit},
		"1000000 entries": {zipOf(t, wide...), ErrLimit},
	} {
		if _, err := newCache(t, Limits{}).Open(save(t, c.data)); !errors.Is(err, c.want) || !strings.Contains(err.Error(), says) {
			t.Errorf("want %q, got %v", says, err)
		}
	}
}

// FuzzZip holds every name inside the zip, and every file that both can read against archive/zip.
func FuzzZip(f *testing.F) {
	f.Add(zipOf(f, member{name: "a/b", data: text(50)}, member{name: "a/c", data: text(90), method: zip.Deflate}))
	f.Add(zipOf(f, member{name: "a", data: []byte(".."), mode: fs.ModeSymlink}, member{name: "a/../b"}, member{name: "d/"}))
	file := filepath.Join(f.TempDir(), "fuzz.zip")
	f.Fuzz(func(t *testing.T, data []byte) {
		must(t, os.WriteFile(file, data, 0o644))
		z, err := newCache(t, Limits{}).Open(file)
		if err != nil {
			return
		}
		idx, err := z.index()
		must(t, err)
		theirs, _ := zip.NewReader(bytes.NewReader(data), int64(len(data)))
		for number := uint32(1); int(number) < len(idx.records); number++ {
			e, name := idx.entry(z, number), idx.path(number)
			if again, ok, _ := z.Root().Lookup(name); !filepath.IsLocal(name) || !ok || again.Number() != number {
				t.Fatalf("entry %d has the path %q", number, name)
			}
			var ours bytes.Buffer
			if _, err := e.WriteTo(&ours); err != nil || theirs == nil || len(theirs.File) > 1 && idx.skipped > 0 {
				continue
			}
			if want, err := fs.ReadFile(theirs, name); err == nil && !bytes.Equal(want, ours.Bytes()) && !bytes.ContainsRune(data, '\\') {
				t.Fatalf("%q differs from what archive/zip reads", name)
			}
		}
	})
}
