// Package device is for Linux. On macOS go-fuse reads the requests.
package device
