package testenv

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/moby/sys/mountinfo"
)

// TempDir is testing's TempDir for folders that may come to hold a mount. Deleting through a
// mount would reach whatever it shows, so a mount that is left fails the test and is detached
// first. The path is short and has no symlink in it.
func TempDir(t TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "pnpmount-test-")
	Must(t, err)
	dir, err = filepath.EvalSymlinks(dir)
	Must(t, err)
	// Tests that drop root must still reach it.
	Must(t, os.Chmod(dir, 0o755))

	t.Cleanup(func() {
		for _, mountpoint := range MountsUnder(t, dir) {
			t.Errorf("%s was left mounted", mountpoint)
			Command{Timeout: 10 * time.Second}.Run(t, "fusermount3", "-uz", mountpoint)
		}
		if left := MountsUnder(t, dir); len(left) > 0 {
			t.Errorf("keeping %s, since %q cannot be detached", dir, left)
		} else if err := os.RemoveAll(dir); err != nil {
			t.Errorf("%v", err)
		}
	})
	return dir
}

// MountsUnder lists the mountpoints at or below dir, inner ones first, without touching them.
func MountsUnder(t TB, dir string) []string {
	t.Helper()
	mounts, err := mountinfo.GetMounts(mountinfo.PrefixFilter(dir))
	Must(t, err)
	var mountpoints []string
	for _, mount := range mounts {
		mountpoints = append(mountpoints, mount.Mountpoint)
	}
	slices.Sort(mountpoints)
	slices.Reverse(mountpoints)
	return mountpoints
}

// WriteFile writes a file and the folders above it. It is executable if it starts with "#!".
func WriteFile(t TB, path, content string) {
	t.Helper()
	mode := os.FileMode(0o644)
	if strings.HasPrefix(content, "#!") {
		mode = 0o755
	}
	Must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	Must(t, os.WriteFile(path, []byte(content), mode))
}

// ReadFile returns a file's content.
func ReadFile(t TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	Must(t, err)
	return string(content)
}

// CopyTree copies the files, symlinks and executable bits under src into dest.
func CopyTree(t TB, src, dest string) {
	t.Helper()
	Must(t, os.CopyFS(dest, os.DirFS(src)))
}
