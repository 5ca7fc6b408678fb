package layout

import (
	"fmt"
	"strings"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/shell"
)

// esbuild reads the zips itself wherever it sees a manifest, and has no setting against that. So with
// [Options.EsbuildStarter] a script takes the place of its binary, which moves to a name beside it.

// The paths in the package that holds esbuild for one platform.
const (
	esbuildBinary = "bin/esbuild"
	esbuildBeside = esbuildBinary + ".real"
)

// wrapsEsbuild reports whether the node lies in a package that gets the script.
func (n Node) wrapsEsbuild() bool {
	if n.tree.options.EsbuildStarter == "" || n.home.instance == nil {
		return false
	}
	s := n.home.instance.source
	// The second form is that of releases before 0.16.
	isForLinux := strings.HasPrefix(s.locator.Name, "@esbuild/linux-") || strings.HasPrefix(s.locator.Name, "esbuild-linux-")
	return isForLinux && s.origin == Unplugged
}

func (n Node) esbuildOnDisk() string { return paths.Join(n.home.instance.source.path, esbuildBinary) }

// esbuildScript goes on working in a copy of its package on another machine, and in a copy of
// itself alone on this one.
func (n Node) esbuildScript() string {
	const format = `#!/bin/sh
binary=$0.real starter=%s
[ -e "$binary" ] || binary=$(readlink -f -- "$0").real
[ -e "$binary" ] || binary=%s
[ -x "$starter" ] && exec "$starter" "$binary" "$@"
exec "$binary" "$@"
`
	return fmt.Sprintf(format, shell.Quote(n.tree.options.EsbuildStarter), shell.Quote(n.esbuildOnDisk()))
}
