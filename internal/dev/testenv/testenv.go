// Package testenv gives tests and the benchmark the real things that pnpmount works with: Yarn,
// Node, projects that Yarn installed, and an oracle that holds a view against Yarn's runtime.
// It imports nothing of pnpmount, so that it cannot share its mistakes.
//
// Downloads and finished installs are kept in pnpmount-test under the user's cache folder, which
// is safe to delete. A tool that is missing fails the test: a skip would hide it.
package testenv

import (
	"errors"
	"os"
	"path/filepath"
)

// TB is the part of testing.TB that this package needs, so that the benchmark can provide it too.
type TB interface {
	Helper()
	Cleanup(func())
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// The checkout is found at start-up, before a test can change the working directory.
var checkout, errCheckout = findCheckout()

func findCheckout() (string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir, nil
		}
	}
	return "", errors.New("the working directory is outside pnpmount's checkout")
}

// Checkout returns the absolute path of a file in pnpmount's own checkout.
func Checkout(t TB, elem ...string) string {
	t.Helper()
	Must(t, errCheckout)
	return filepath.Join(checkout, filepath.Join(elem...))
}

// Must ends the test if a step of its set-up failed.
func Must(t TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}
