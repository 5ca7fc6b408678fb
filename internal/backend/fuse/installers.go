package fuse

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"pnpmount/internal/backend"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/procs"
	"pnpmount/internal/yarn"
)

// installers are the processes that the mounts are away for.
type installers []procs.Process

// add reports whether the process is new. The host hears of it now, and at its end.
func (all *installers) add(installer procs.Process, host backend.Host) bool {
	if slices.Contains(*all, installer) {
		return false
	}
	*all = append(*all, installer)
	host.Displaced()
	go func() {
		installer.Await()
		host.Displaced()
	}()
	return true
}

// checkGone tells what keeps the mounts from coming back. checkCover judges a mount that is in the way.
func (all *installers) checkGone(mountpoints map[string]string, checkCover func(mounts.Mount) error) error {
	*all = slices.DeleteFunc(*all, func(p procs.Process) bool { return !p.IsRunning() })
	if len(*all) > 0 {
		first := (*all)[0]
		return fmt.Errorf("%s is at work", first)
	}
	table, err := mounts.List()
	if err != nil {
		return err
	}
	for _, mountpoint := range mountpoints {
		if m, isMounted := mounts.At(table, mountpoint); isMounted {
			err = checkCover(m)
		} else {
			err = checkVacant(mountpoint)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func checkVacant(mountpoint string) error {
	if err := inplace.CheckFree(mountpoint); err != nil {
		return err
	}
	// An install with PnP removes this last, and then the folder itself.
	if _, err := os.Lstat(filepath.Join(mountpoint, yarn.Store)); err == nil {
		return fmt.Errorf("%w: %s holds the store of the pnpm linker; run `yarn install`, which deletes it", inplace.ErrOccupied, mountpoint)
	}
	return nil
}
