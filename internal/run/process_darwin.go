package run

import (
	"os"
	"syscall"
)

func continueInNamespace(_ brief, user Reporter) int { return user.Fail(errDenied) }

func dieWithParent() *syscall.SysProcAttr { return nil }

func replaceProcess(path string, args []string) error { return syscall.Exec(path, args, os.Environ()) }
