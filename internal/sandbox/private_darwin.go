package sandbox

import (
	"os"
	"syscall"
)

// CheckNamespaces tells whether a command can be given a mount of its own, which macOS cannot do.
func CheckNamespaces() error { return errDenied }

func runPrivately(Job) (syscall.WaitStatus, error) { return 0, errDenied }

func continueInNamespace(_ Job, _ func(string), fail func(error) int) int { return fail(errDenied) }

func dieWithParent() *syscall.SysProcAttr { return nil }

func replaceProcess(path string, args []string) error { return syscall.Exec(path, args, os.Environ()) }
