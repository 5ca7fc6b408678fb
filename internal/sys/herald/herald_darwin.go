package herald

import (
	"os"

	"golang.org/x/sys/unix"
)

func makeFile(int, string) error { return unix.ENOTSUP }

func openFolder(path string) (*os.File, error) { return os.Open(path) }
