package procs

// Await returns at once: without /proc no process is known to run.
func (Process) Await() {}

// AwaitOpens returns at once too.
func (Process) AwaitOpens(string, []string, func()) {}
