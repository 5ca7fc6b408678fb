package testenv

import "testing"

// Slow leaves a test out of the quick loop, `go test -short`. It is for those that install with
// several Yarns, or put thousands of questions to Node.
func Slow(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}
