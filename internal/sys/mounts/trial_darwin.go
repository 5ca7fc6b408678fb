package mounts

import "fmt"

// Try only looks for macFUSE, whose helper cannot mount without a server.
func Try(string) error { return CheckFUSE(false) }

// Refused explains why mounting on a folder has failed.
func Refused(mountpoint string, cause error) error {
	return fmt.Errorf("%w: mounting on %s: %w", ErrNoFUSE, mountpoint, cause)
}
