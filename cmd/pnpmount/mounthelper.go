package main

import (
	"slices"
	"strings"
)

// mountHelperName is what mount(8) runs for the type fuse.pnpmount.
const mountHelperName = "mount.fuse.pnpmount"

// mountsOwnOptions mean something only to mount(8), or are always so.
var mountsOwnOptions = []string{
	"", "rw", "defaults", "auto", "noauto", "nofail", "user", "users", "nouser", "owner", "_netdev", "comment",
	"dev", "nodev", "suid", "nosuid", "exec", "atime", "noatime", "relatime", "nodiratime", "async", "default_permissions",
}

// mountHelperArgs turns `PROJECT MOUNTPOINT [-sfnv] [-o OPTIONS] [-t TYPE]` into this program's own
// arguments. They are nil for a dry run.
func mountHelperArgs(given []string) ([]string, error) {
	var flags, places, options []string
	var switches string
	for i := 0; i < len(given); i++ {
		switch arg := given[i]; {
		case (arg == "-o" || arg == "-t") && i+1 < len(given):
			if i++; arg == "-o" {
				options = append(options, strings.Split(given[i], ",")...)
			}
		case strings.HasPrefix(arg, "-"):
			switches += arg
		default:
			places = append(places, arg)
		}
	}
	for _, option := range options {
		switch name, _, _ := strings.Cut(option, "="); {
		case name == "ro":
			flags = append(flags, "--read-only")
		case name == "layout", name == "workspace":
			flags = append(flags, "--"+option)
		case name == "allow_other", name == "production", name == "modules_only", name == "keep_paths":
			flags = append(flags, "--"+strings.ReplaceAll(name, "_", "-"))
		case !slices.Contains(mountsOwnOptions, name) && !strings.HasPrefix(name, "x-") && !strings.Contains(switches, "s"):
			return nil, usageErrorf("unknown mount option %q; there are ro, allow_other, layout=, workspace=, keep_paths, production and modules_only", option)
		}
	}
	if len(places) != 2 {
		return nil, usageErrorf("usage: mount -t fuse.pnpmount PROJECT MOUNTPOINT [-o OPTIONS]")
	}
	if strings.Contains(switches, "f") {
		return nil, nil
	}
	return slices.Concat(flags, []string{"--"}, places), nil
}
