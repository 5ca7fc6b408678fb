// Package locks is for Linux. On macOS the kernel keeps a mount's locks to itself.
package locks

// A Table holds nothing here.
type Table struct{}
