package herald

import (
	"os"

	"golang.org/x/sys/unix"
)

const emptyPath = unix.AT_EMPTY_PATH

func mark(dir int, name string) (int, error) {
	return unix.Openat(dir, name, unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
}

// makeFile opens nothing, so that the server need not either.
func makeFile(dir int, name string) error { return unix.Mknodat(dir, name, unix.S_IFREG|0o644, 0) }

// openFolder follows links, such as those in /proc that lead into another namespace. The password
// tells where they have led.
func openFolder(path string) (*os.File, error) {
	return os.OpenFile(path, unix.O_PATH|unix.O_DIRECTORY, 0)
}
