package mounts

import "golang.org/x/sys/unix"

// ForbidExec fails.
func ForbidExec(string, bool) error { return unix.ENOTSUP }
