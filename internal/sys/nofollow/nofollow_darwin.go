package nofollow

import (
	"crypto/rand"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

const (
	searchOnly = unix.O_RDONLY

	// TimeNow and TimeOmit are the special nanoseconds of [Utimes].
	TimeNow, TimeOmit = -1, -2
)

func open(path string, flags int, perm uint32) (int, error) {
	return unix.Open(path, flags|unix.O_NOFOLLOW_ANY, perm)
}

// Pin holds on to a file of any type and mode, so that it outlives its name.
func Pin(path string) (file *os.File, err error) {
	err = at("open", path, func(dir int, name string) error {
		fd, err := unix.Openat(dir, name, unix.O_EVTONLY|unix.O_SYMLINK|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		if err == nil {
			file = os.NewFile(uintptr(fd), path)
		}
		return err
	})
	return file, err
}

// Exchange swaps two files in one step. A filesystem that cannot gives ENOTSUP.
func Exchange(a, b string) error {
	return between("exchange", a, b, func(aDir int, aName string, bDir int, bName string) error {
		return unix.RenameatxNp(aDir, aName, bDir, bName, unix.RENAME_SWAP)
	})
}

// Mknod makes a FIFO, a socket or an empty file.
func Mknod(path string, mode uint32) error {
	return at("mknod", path, func(int, string) error { return unix.Mknod(path, mode, 0) })
}

// Reopen opens the file behind f again, with other flags. Here it must still have its name.
func Reopen(f *os.File, flags int) (*os.File, error) { return Open(f.Name(), flags, 0) }

// Alias returns a path that leads to f's file.
func Alias(f *os.File) string { return f.Name() }

// Nameless makes a file that is in no folder, on the filesystem of dir.
func Nameless(dir string, perm uint32) (*os.File, error) {
	path := dir + "/.pnpmount-" + rand.Text()
	f, err := Open(path, unix.O_RDWR|unix.O_CREAT|unix.O_EXCL, perm)
	if err != nil {
		return nil, err
	}
	return f, Unlink(path)
}

// Name gives a file from [Nameless] a name, which macOS cannot.
func Name(*os.File, string) error { return unix.ENOTSUP }

// SetTimes gives an open file one date of access and modification.
func SetTimes(f *os.File, date time.Time) error {
	when := unix.NsecToTimeval(date.UnixNano())
	return unix.Futimes(int(f.Fd()), []unix.Timeval{when, when})
}

// PathOf returns where an open file is. Here it is taken not to have moved.
func PathOf(f *os.File) (string, error) { return f.Name(), nil }
