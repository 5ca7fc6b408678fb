// Pnpmount shows a Yarn Plug'n'Play project as the node_modules tree that it never installed.
// See `pnpmount --help`.
package main

import (
	"os"
	"path/filepath"
	"runtime/debug"

	"pnpmount/internal/backend/fuse/guard"
	"pnpmount/internal/backend/fuse/holder"
	"pnpmount/internal/run"
	"pnpmount/internal/server"
	"pnpmount/internal/sys/herald"
	"pnpmount/internal/sys/replay"
)

// version is set by the release build.
var version string

func main() { os.Exit(play()) }

// play does what the process was started for, and returns its exit code.
func play() int {
	if server, ok := guard.Role.Given(); ok {
		guard.Watch(server)
		return 0
	}
	if _, ok := herald.Role.Given(); ok {
		herald.Work()
		return 0
	}
	if _, ok := replay.Role.Given(); ok {
		replay.Work(os.Stdin)
		return 0
	}
	if line, ok := holder.Role.Given(); ok {
		holder.Work(line)
		return 0
	}
	paceCollector()
	if order, ok := server.WarmRole.Given(); ok {
		return fail(server.ServeWarm(order))
	}
	if order, ok := server.DiskRole.Given(); ok {
		return fail(server.ServeOnDisk(order, starter()))
	}
	if code, ok := run.Continue(run.Reporter{Warn: warn, Fail: fail, End: endLike}); ok {
		return code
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
