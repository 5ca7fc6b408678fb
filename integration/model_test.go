//go:build linux

package integration

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// A subject is one of the two folders that the model test treats alike.
type subject struct {
	dir    string
	open   [3]*os.File
	picked []string // the paths of the present operation
}

// An operation tells what it saw. Both subjects get the same random choices.
type operation func(s *subject, r *rand.Rand) (string, error)

func (s *subject) pick(r *rand.Rand) string {
	known := []string{"lib", "lib/a.js", "lib/deep", "lib/deep/b.js", "index.js", ".", ".", "lib"}
	fresh := []string{"", "", "", "x", "y", "x/y", "lib", "deep", "a.js", "b.js"}
	name := path.Join(known[r.IntN(len(known))], fresh[r.IntN(len(fresh))])
	if name == "." {
		name = "x"
	}
	s.picked = append(s.picked, name)
	return s.dir + "/" + name
}

func someBytes(r *rand.Rand) []byte {
	return bytes.Repeat([]byte{byte('a' + r.IntN(26))}, 1+r.IntN(6000))
}

func withOpen(use func(*os.File, *rand.Rand) (string, error)) operation {
	return func(s *subject, r *rand.Rand) (string, error) {
		if file := s.open[r.IntN(len(s.open))]; file != nil {
			return use(file, r)
		}
		return "", nil
	}
}

func silent(do func(s *subject, r *rand.Rand) error) operation {
	return func(s *subject, r *rand.Rand) (string, error) { return "", do(s, r) }
}

var operations = []struct {
	name string
	do   operation
}{
	{"write", silent(func(s *subject, r *rand.Rand) error { return os.WriteFile(s.pick(r), someBytes(r), 0o644) })},
	{"mkdir", silent(func(s *subject, r *rand.Rand) error { return syscall.Mkdir(s.pick(r), 0o755) })},
	{"mkdir -p", silent(func(s *subject, r *rand.Rand) error { return os.MkdirAll(s.pick(r), 0o755) })},
	{"unlink", silent(func(s *subject, r *rand.Rand) error { return syscall.Unlink(s.pick(r)) })},
	{"rmdir", silent(func(s *subject, r *rand.Rand) error { return syscall.Rmdir(s.pick(r)) })},
	{"rm -r", silent(func(s *subject, r *rand.Rand) error { return os.RemoveAll(s.pick(r)) })},
	{"rename", silent(func(s *subject, r *rand.Rand) error { return syscall.Rename(s.pick(r), s.pick(r)) })},
	{"rename again", silent(func(s *subject, r *rand.Rand) error { return syscall.Rename(s.pick(r), s.pick(r)) })},
	{"link", silent(func(s *subject, r *rand.Rand) error { return syscall.Link(s.pick(r), s.pick(r)) })},
	{"symlink", silent(func(s *subject, r *rand.Rand) error { return syscall.Symlink("a.js", s.pick(r)) })},
	{"chmod", silent(func(s *subject, r *rand.Rand) error {
		return os.Chmod(s.pick(r), []fs.FileMode{0o755, 0o700}[r.IntN(2)])
	})},
	{"truncate", silent(func(s *subject, r *rand.Rand) error { return os.Truncate(s.pick(r), r.Int64N(9000)) })},
	{"read", func(s *subject, r *rand.Rand) (string, error) {
		data, err := os.ReadFile(s.pick(r))
		return string(data), err
	}},
	{"list", func(s *subject, r *rand.Rand) (string, error) {
		entries, err := os.ReadDir(path.Dir(s.pick(r)))
		return fmt.Sprint(entries), err
	}},
	{"open", silent(func(s *subject, r *rand.Rand) (err error) {
		slot := &s.open[r.IntN(len(s.open))]
		_ = (*slot).Close()
		*slot, err = os.OpenFile(s.pick(r), os.O_RDWR, 0)
		return err
	})},
	{"pwrite", withOpen(func(file *os.File, r *rand.Rand) (string, error) {
		_, err := file.WriteAt(someBytes(r), r.Int64N(9000))
		return "", err
	})},
	{"pread", withOpen(func(file *os.File, _ *rand.Rand) (string, error) {
		data, err := io.ReadAll(io.NewSectionReader(file, 0, 1<<20))
		return string(data), err
	})},
	{"mmap", withOpen(func(file *os.File, r *rand.Rand) (string, error) {
		if info, err := file.Stat(); err != nil || info.Size() == 0 {
			return "", err
		}
		data, err := syscall.Mmap(int(file.Fd()), 0, 1, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_SHARED)
		if err != nil {
			return "", err
		}
		data[0] = someBytes(r)[0]
		return "", errors.Join(syscall.Munmap(data), file.Sync())
	})},
}

// compareWithPlainFolder does the same random operations in a folder of a mount and in a copy of it.
// It returns what the folder then holds.
func compareWithPlainFolder(t *testing.T, dir string, seed uint64, steps int, except ...string) testenv.Snapshot {
	t.Helper()
	plain := testenv.TempDir(t)
	testenv.CopyTree(t, dir, plain)
	subjects := []*subject{{dir: plain}, {dir: dir}}
	defer func() {
		for _, s := range subjects {
			for _, file := range s.open {
				_ = file.Close()
			}
		}
	}()
	var history []string
	for step := range uint64(steps) {
		var outcomes [2]string
		for i, s := range subjects {
			r := rand.New(rand.NewPCG(seed, step))
			op := operations[r.IntN(len(operations))]
			if slices.Contains(except, op.name) {
				continue
			}
			saw, err := op.do(s, r)
			errno, _ := errors.AsType[syscall.Errno](err)
			outcomes[i] = fmt.Sprintf("%d, %d bytes: %s", errno, len(saw), saw)
			if i == 1 && (err == nil || outcomes[0] != outcomes[1]) {
				history = append(history, fmt.Sprint(op.name, s.picked))
			}
			s.picked = nil
		}
		if outcomes[0] != outcomes[1] {
			t.Fatalf("seed %d, after\n%s\nthe folder gives errno %.200s\nand the mount errno %.200s", seed, strings.Join(history[max(0, len(history)-40):], "\n"), outcomes[0], outcomes[1])
		}
	}
	want := testenv.TakeSnapshot(t, plain)
	if changes := want.Changes(testenv.TakeSnapshot(t, dir)); len(changes) > 0 {
		t.Fatalf("seed %d: in the end the mount differs: %q", seed, changes)
	}
	return want
}

func TestAMountBehavesLikeAPlainFolder(t *testing.T) {
	t.Parallel()
	for _, dir := range []string{"packages/space", "node_modules/zipped", "node_modules/unplugged", "node_modules/live", "node_modules/.cache"} {
		t.Run(dir, func(t *testing.T) {
			t.Parallel()
			u := newUser(t)
			for seed := range uint64(setting(t, "PNPMOUNT_TEST_SEEDS", 20)) {
				project := smallProject(t)
				view := u.mount(project.Dir)
				u.sh(view, "mkdir node_modules/.cache")
				var except []string
				if dir == "node_modules/live" {
					except = []string{"link"} // which gives EXDEV between a source and what stays out of the sources
				}
				want := compareWithPlainFolder(t, view+"/"+dir, seed, 400, except...)
				u.unmount(view)
				if dir == "node_modules/live" {
					u.sh(project.Base+"/live", "test -f index.js -a -f lib/a.js -a -f lib/deep/b.js")
					continue
				}
				u.mountAt(project.Dir, view)
				if changes := want.Changes(testenv.TakeSnapshot(t, view+"/"+dir)); len(changes) > 0 {
					t.Fatalf("seed %d: the next mount differs: %q", seed, changes)
				}
				u.unmount(view)
			}
		})
	}
}
