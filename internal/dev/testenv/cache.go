package testenv

import (
	"os"
	"path/filepath"
	"syscall"
)

func cachePath(t TB, name string) string {
	t.Helper()
	base, err := os.UserCacheDir()
	Must(t, err)
	return filepath.Join(base, "pnpmount-test", name)
}

// cached returns the cache's folder of that name, having fill make it if it is not there. Test
// processes run side by side and get interrupted, so it is filled under a lock and renamed whole.
func cached(t TB, name string, fill func(dir string)) string {
	t.Helper()
	dir := cachePath(t, name)
	Must(t, os.MkdirAll(filepath.Dir(dir), 0o755))
	lock, err := os.Create(dir + ".lock")
	Must(t, err)
	defer lock.Close()
	Must(t, syscall.Flock(int(lock.Fd()), syscall.LOCK_EX))

	if _, err := os.Stat(dir); err == nil {
		return dir
	}
	partial := dir + ".partial"
	Must(t, os.RemoveAll(partial))
	Must(t, os.Mkdir(partial, 0o755))
	fill(partial)
	Must(t, os.Rename(partial, dir))
	return dir
}
