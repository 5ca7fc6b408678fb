//go:build linux

package integration

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"github.com/hanwen/go-fuse/v2/posixtest"
	"golang.org/x/sys/unix"

	"pnpmount/internal/dev/testenv"
)

// The suite counts the process's descriptors, so this is not parallel.
func TestPOSIX(t *testing.T) {
	u, project := newUser(t), smallProject(t)
	view := u.mount(project.Dir)
	for _, dir := range []string{"src", "node_modules/.cache", "node_modules/zipped/lib", "node_modules/unplugged"} {
		for _, name := range slices.Sorted(maps.Keys(posixtest.All)) {
			t.Run(dir+"/"+name, func(t *testing.T) {
				folder := filepath.Join(view, dir, name)
				testenv.Must(t, os.MkdirAll(folder, 0o755))
				if name == "FcntlFlockLocksFile" {
					// It wants a process's F_SETLK to conflict with its own, which on a disk it does not.
					if onDisk, onMount := lockTwice(t, testenv.TempDir(t)), lockTwice(t, folder); onDisk != onMount {
						t.Errorf("the disk gives %v, and the mount %v", onDisk, onMount)
					}
					return
				}
				posixtest.All[name](t, folder)
			})
		}
	}
}

// The descriptor stands in for a program that is following the link just as it is replaced.
func TestAReplacedLinkCanStillBeRead(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	view := u.mount(project.Dir)
	u.sh(view, "ln -s first link")
	held, err := unix.Open(view+"/link", unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	testenv.Must(t, err)
	defer unix.Close(held)
	u.sh(view, "ln -s second next; mv -T next link")
	target := make([]byte, 16)
	if length, err := unix.Readlinkat(held, "", target); err != nil || string(target[:length]) != "first" {
		t.Errorf("it leads to %q: %v", target, err)
	}
}

// lockTwice tells, for each kind of lock, whether a second descriptor of one process can take it.
func lockTwice(t *testing.T, dir string) (granted [3]bool) {
	region := func() *unix.Flock_t { return &unix.Flock_t{Type: unix.F_WRLCK} }
	for i, lock := range []func(fd uintptr) error{
		func(fd uintptr) error { return unix.FcntlFlock(fd, unix.F_SETLK, region()) },
		func(fd uintptr) error { return unix.FcntlFlock(fd, unix.F_OFD_SETLK, region()) },
		func(fd uintptr) error { return unix.Flock(int(fd), unix.LOCK_EX|unix.LOCK_NB) },
	} {
		for range 2 {
			file, err := os.Create(filepath.Join(dir, strconv.Itoa(i)))
			testenv.Must(t, err)
			defer file.Close()
			granted[i] = lock(file.Fd()) == nil
		}
	}
	return granted
}

func TestTheTreeIsAWellBehavedFS(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	view := u.mount(project.Dir)
	u.sh(view+"/node_modules", "echo x >zipped/lib/a.js; rm zipped/index.js; mkdir .cache")
	// The suite opens each entry as a file, which a link to a folder is not.
	u.sh(view+"/node_modules", "rm space")
	if err := fstest.TestFS(os.DirFS(view), "node_modules/zipped/lib/deep/b.js", "node_modules/live/index.js", "package.json"); err != nil {
		t.Error(err)
	}
}

func TestAttributesSuitJavaScriptAndBuilders(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Install(t, "monorepo", testenv.Options{})
	view := u.mount(project.Dir)
	seen := map[uint64]string{}
	testenv.Must(t, filepath.WalkDir(view, func(path string, entry fs.DirEntry, err error) error {
		var st syscall.Stat_t
		testenv.Must(t, err)
		testenv.Must(t, syscall.Lstat(path, &st))
		info, err := os.Lstat(path)
		testenv.Must(t, err)
		size, err := unix.Llistxattr(path, nil)
		switch {
		case st.Ino >= 1<<53 || seen[st.Ino] != "":
			t.Errorf("%s has the inode %d, like %q", path, st.Ino, seen[st.Ino])
		case entry.Type() != info.Mode().Type():
			t.Errorf("%s is listed as %v", path, entry.Type())
		case size != 0 || err != nil:
			t.Errorf("%s has xattrs: %d, %v", path, size, err)
		case info.ModTime().After(time.Now()) || info.ModTime().Year() < 1985:
			t.Errorf("%s has the date %v", path, info.ModTime())
		}
		seen[st.Ino] = path
		return nil
	}))
	var st syscall.Statfs_t
	if err := syscall.Statfs(view, &st); err != nil || st.Bavail == 0 || st.Namelen != 255 {
		t.Errorf("statfs gives %+v, %v", st, err)
	}
	u.wantOutput(view, "node_modules/.bin/esbuild --version; node_modules/.bin/repo-cli; cp -a . ../copy; node ../copy/apps/modern/index.js", "0.25.8 repo-cli 5.7.2 modern ok")
}

// A scan makes the mount push files ahead, while another program writes to them.
func TestAScanNeverHidesAWrite(t *testing.T) {
	t.Parallel()
	u, files := newUser(t), map[string]string{}
	for i := range 600 {
		files["lib/"+strconv.Itoa(i)] = "old\n"
	}
	project := testenv.Fabricate(t, testenv.Package{Name: "many", Files: files})
	u.wantOutput(u.mount(project.Dir)+"/node_modules/many",
		"(for f in $(ls -U lib | head -100); do echo new 1<>lib/$f; done) & grep -r . >/dev/null; wait; cat lib/* | sort | uniq -c", "100 new 500 old")
}

func TestProgramsRunFromADeflatedZip(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	program := testenv.ReadFile(t, "/bin/echo")
	project := testenv.Fabricate(t, testenv.Package{Name: "native", Deflate: true, Files: map[string]string{"echo": program}, Bin: map[string]string{"echo": "echo"}})
	u.wantOutput(u.mount(project.Dir), "node_modules/.bin/echo mapped; cp /bin/echo node_modules/.built; node_modules/.built at once", "mapped at once")
}
