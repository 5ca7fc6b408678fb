package server

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"pnpmount/internal/backend"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/control"
)

// explain rewords the refusal of a second tree in place. A back end knows only the first folder that it
// found taken, which may be any workspace's.
func (c *Config) explain(failure error) error {
	if !errors.Is(failure, backend.ErrMounted) || c.Mountpoint != "" {
		return failure
	}
	first, found := control.FindInPlace(c.Project)
	if !found {
		return failure
	}
	taken := fmt.Errorf("%s is %w in place", c.Project, backend.ErrMounted)
	if first.IsOnDisk() {
		taken = fmt.Errorf("%w, from the disk", taken)
	}
	if len(first.Options) > 0 {
		taken = fmt.Errorf("%w, with %s", taken, strings.Join(first.Options, " "))
	}
	if c.Backend == backend.Disk && !first.IsOnDisk() {
		return fmt.Errorf("%w, through FUSE; leave out the choice of the disk, or first run: pnpmount unmount %s", taken, printable.Word(c.Project))
	}
	if first.ForRuns {
		return fmt.Errorf("%w, for the run of %s; try again once that has ended", taken, cmp.Or(first.Users(), "a command"))
	}
	return fmt.Errorf("%w; to mount it anew, first run: pnpmount unmount %s", taken, printable.Word(c.Project))
}
