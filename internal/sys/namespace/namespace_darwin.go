package namespace

import "syscall"

func ways(syscall.Signal) []*syscall.SysProcAttr { return nil }
