package watch

import "errors"

// Inodes needs inotify.
type Inodes struct{}

// NewInodes fails.
func NewInodes() (*Inodes, error) { return nil, errors.ErrUnsupported }

// Add fails.
func (*Inodes) Add(string) (ID, error) { return 0, errors.ErrUnsupported }

// Remove does nothing.
func (*Inodes) Remove(ID) {}

// Read fails.
func (*Inodes) Read() ([]Event, error) { return nil, errors.ErrUnsupported }

// Close does nothing.
func (*Inodes) Close() {}
