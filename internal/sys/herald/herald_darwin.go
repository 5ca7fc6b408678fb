package herald

import (
	"os"

	"golang.org/x/sys/unix"
)

const emptyPath = 0

func mark(int, string) (int, error) { return -1, unix.ENOTSUP }

func makeFile(int, string) error { return unix.ENOTSUP }

func openFolder(path string) (*os.File, error) { return os.Open(path) }
