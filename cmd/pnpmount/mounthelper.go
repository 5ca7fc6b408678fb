package main

import (
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// mountHelperName is what mount(8) runs for the type fuse.pnpmount.
const mountHelperName = "mount.fuse.pnpmount"

// idleOptions are fstab's options that ask nothing of pnpmount.
var idleOptions = slices.Concat(
	// These are for mount(8) itself.
	strings.Fields("defaults auto noauto nofail _netdev comment helper uhelper silent loud"),
	strings.Fields("user nouser users nousers owner noowner group nogroup"),
	// These are always so.
	strings.Fields("rw exec nodev nosuid async default_permissions"),
	// A tree has no devices, setuid files, access times or mandatory locks.
	strings.Fields("dev suid mand nomand iversion noiversion"),
	strings.Fields("atime noatime diratime nodiratime relatime norelatime strictatime nostrictatime lazytime nolazytime"),
)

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
	isSloppy := strings.Contains(switches, "s")
	for _, option := range options {
		flag, err := flagForOption(option)
		if err != nil && !isSloppy {
			return nil, err
		}
		if flag != "" {
			flags = append(flags, "--"+flag)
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

// flagForOption returns "NAME" or "NAME=VALUE" for one of fstab's options, and "" for one that needs no flag.
func flagForOption(option string) (string, error) {
	name, _, _ := strings.Cut(option, "=")
	if name == "" || slices.Contains(idleOptions, name) || strings.HasPrefix(strings.ToLower(name), "x-") {
		return "", nil
	}
	switch flag := strings.ReplaceAll(name, "_", "-"); flag {
	case "ro":
		return "read-only", nil
	case "noexec":
		return noExecFlag, nil
	case "layout", "workspace":
		if name == option {
			return "", usageErrorf("the mount option %s needs a value, as in %s=NAME", name, name)
		}
		return option, nil
	case "allow-other", "production", "modules-only", "keep-paths", "read-only":
		return flag, nil
	case "remount":
		return "", usageErrorf("a mount's options cannot be changed; unmount it, and mount it again")
	}
	return "", usageErrorf("unknown mount option %q; there are ro, noexec, allow_other, layout=, workspace=, keep_paths, production and modules_only", option)
}

// optionsFlag is -o. Where pnpmount is not linked as a helper, FUSE's own helper finds it on PATH,
// and passes it fstab's options in this way.
type optionsFlag struct{ flags *pflag.FlagSet }

func (optionsFlag) Type() string   { return "OPTIONS" }
func (optionsFlag) String() string { return "" }

func (f optionsFlag) Set(list string) error {
	for option := range strings.SplitSeq(list, ",") {
		flag, err := flagForOption(option)
		name, value, hasValue := strings.Cut(flag, "=")
		if !hasValue {
			value = "true"
		}
		if name != "" {
			err = f.flags.Set(name, value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
