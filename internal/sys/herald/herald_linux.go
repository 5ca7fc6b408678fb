package herald

import "golang.org/x/sys/unix"

// makeFile opens nothing, so that the server need not either.
func makeFile(dir int, name string) error { return unix.Mknodat(dir, name, unix.S_IFREG|0o644, 0) }
