package fill

import "golang.org/x/sys/unix"

func clone(source, dir int, name string, perm uint32) error {
	err := unix.Fclonefileat(source, dir, name, 0)
	if err != nil {
		return err
	}
	if err = unix.Fchmodat(dir, name, perm, 0); err != nil {
		_ = unix.Unlinkat(dir, name, 0)
	}
	return err
}
