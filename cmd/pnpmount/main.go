// Pnpmount shows a Yarn Plug'n'Play project as the node_modules tree that it never installed.
// See `pnpmount --help`.
package main

import (
	"os"
	"path/filepath"
	"runtime/debug"

	"pnpmount/internal/backend/guard"
	"pnpmount/internal/sandbox"
)

// version is set by the release build.
var version string

func main() { os.Exit(run()) }

func run() int {
	if guard.IsGuard() {
		guard.Watch()
		return 0
	}
	paceCollector()
	if job, ok := sandbox.Inside(); ok {
		return sandbox.Continue(job, warn, fail)
	}
	args := os.Args[1:]
	if filepath.Base(os.Args[0]) == mountHelperName {
		var err error
		if args, err = mountHelperArgs(args); err != nil || args == nil {
			return fail(err)
		}
	}
	root := newRootCommand(args)
	root.SetArgs(args)
	return fail(root.Execute())
}

func currentVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
