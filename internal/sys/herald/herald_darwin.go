package herald

import "golang.org/x/sys/unix"

func makeFile(int, string) error { return unix.ENOTSUP }
