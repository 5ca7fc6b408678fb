package pnp_test

import (
	"errors"
	"io/fs"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"

	"pnpmount/archive"
	"pnpmount/internal/dev/testenv"
	"pnpmount/pnp"
)

func newFS(t *testing.T, root string) *pnp.FS {
	f := pnp.NewFS(root)
	t.Cleanup(f.Close)
	return f
}

func TestFSKeepsTheContract(t *testing.T) {
	dir := writeFiles(t, map[string]string{
		"cache/a.zip":      zipOf(t, map[string]string{"a/index.js": "index", "a/lib/b.js": strings.Repeat("b", 3000), "a/empty": "", "a/link.js": "-> lib/b.js"}),
		"folder.zip/plain": "plain",
	})
	for root, files := range map[string][]string{
		"":              {"cache/a.zip", "folder.zip/plain"},
		"cache/a.zip":   {"a/index.js"},
		"cache/a.zip/a": {"index.js", "lib/b.js", "link.js"},
		".yarn/__virtual__/a-virtual-00ff/1/cache/a.zip/a": {"lib/b.js"},
	} {
		if err := fstest.TestFS(newFS(t, filepath.Join(dir, root)), files...); err != nil {
			t.Errorf("under %q: %v", root, err)
		}
	}
}

func TestFSReadsWhatYarnInstalled(t *testing.T) {
	project := testenv.Install(t, "monorepo", testenv.Options{})
	r := newResolver(t, open(t, project.Dir), pnp.Options{})
	path := mustResolve(t, r, "react-dom/package.json", project.Path("apps/legacy/index.js")).Path
	if !strings.Contains(path, "/__virtual__/") || !strings.Contains(path, ".zip/") {
		t.Fatalf("%s is not virtual and zipped", path)
	}
	got, err := fs.ReadFile(newFS(t, "/"), path[1:])
	testenv.Must(t, err)
	want := testenv.Node(t, project.Dir, "-r", "./.pnp.cjs", "-p", "fs.readFileSync(process.argv[1], 'utf8')", path)
	if strings.TrimSpace(string(got)) != want {
		t.Errorf("read %q, want %q", got, want)
	}
}

func TestFSLinksAndErrors(t *testing.T) {
	f := newFS(t, writeFiles(t, map[string]string{
		"secret":  "outside",
		"bad.zip": "not a zip at all, although it is long enough",
		"a.zip": zipOf(t, map[string]string{
			"secret": "inside", "d/up": "-> ../../../secret", "d/absolute": "-> /secret", "dir": "-> d", "loop": "-> loop", "dangling": "-> none",
		}),
	}))
	for _, name := range []string{"a.zip/d/up", "a.zip/d/absolute", "a.zip/dir/up"} {
		if got, err := f.ReadFile(name); err != nil || string(got) != "inside" {
			t.Errorf("%s holds %q, %v", name, got, err)
		}
	}
	if got, err := f.ReadLink("a.zip/dir/absolute"); err != nil || got != "/secret" {
		t.Errorf("the link leads to %q, %v", got, err)
	}
	for name, want := range map[string]error{
		"a.zip/loop": syscall.ELOOP, "a.zip/dangling": fs.ErrNotExist, "a.zip/none": fs.ErrNotExist, "none.zip/a": fs.ErrNotExist,
		"a.zip/secret/a": syscall.ENOTDIR, "a.zip/d": syscall.EISDIR, "bad.zip/a": archive.ErrDamaged, "../a": fs.ErrInvalid, "/secret": fs.ErrInvalid,
	} {
		_, err := f.ReadFile(name)
		if e, ok := errors.AsType[*fs.PathError](err); !ok || e.Path != name || !errors.Is(err, want) {
			t.Errorf("%s gives %v, want %v", name, err, want)
		}
	}
}
