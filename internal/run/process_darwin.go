package run

import (
	"os"
	"syscall"
)

// CheckNamespaces tells whether a command can be given a mount of its own, which macOS cannot do.
func CheckNamespaces() error { return errDenied }

func runPrivately(Job, []string) (syscall.WaitStatus, error) { return 0, errDenied }

func continueInNamespace(_ brief, user Reporter) int { return user.Fail(errDenied) }

func dieWithParent() *syscall.SysProcAttr { return nil }

func replaceProcess(path string, args []string) error { return syscall.Exec(path, args, os.Environ()) }
