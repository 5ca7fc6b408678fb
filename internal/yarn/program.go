package yarn

import (
	"path"
	"regexp"
	"slices"
	"strings"
)

// A Manager is a kind of package manager.
type Manager uint8

const (
	// NoManager is any program that is not recognised.
	NoManager Manager = iota
	// Yarn is Yarn of any version.
	Yarn
	// OtherManager always fills node_modules: npm, pnpm and Bun.
	OtherManager
)

// A Program is what a command line tells of a process. It is a guess, good only for saving work: an
// install can go by any name.
type Program struct {
	Manager Manager
	// Installs is set for a command that changes node_modules.
	Installs bool
	// Version is the zero value where it cannot be read.
	Version Version
}

// A Script is the file that Node was told to run.
type Script struct {
	// Path is without symlinks.
	Path string
	// Version is set if the file is a release of Yarn.
	Version Version
}

var (
	yarnName  = regexp.MustCompile(`^(yarn|yarnpkg|berry|yarn-bin|yarn-(\d|berry|sources|rc).*)(\.c?js)?$`)
	otherName = regexp.MustCompile(`^(npm|npm-cli|pnpm|bun)(\.[cm]?js)?$`)

	yarnInstalls  = strings.Fields("install add remove up upgrade upgrade-interactive dedupe link unlink unplug rebuild focus")
	otherInstalls = strings.Fields("install i in ins inst isntall add ci clean-install ic install-clean install-test it cit " +
		"update up upgrade uninstall remove rm r un unlink link ln dedupe ddp prune")
)

// IsNode reports whether a program's file is Node.
func IsNode(executable string) bool { return strings.HasPrefix(path.Base(executable), "node") }

// Recognise reads a command line. It calls inspect for a script that may be installing, and takes
// the version that Corepack would run from pinned.
func Recognise(args []string, inspect func(script string) Script, pinned func() Version) Program {
	if len(args) == 1 && strings.HasPrefix(args[0], "npm ") {
		// npm replaces its command line with a title.
		args = strings.Fields(args[0])
	}
	if IsNode(args[0]) {
		args = afterNodeFlags(args[1:])
	}
	if len(args) == 0 {
		return Program{}
	}
	file, args := args[0], args[1:]
	switch name := path.Base(file); {
	case strings.HasPrefix(name, "corepack"):
		return recogniseCorepack(args, pinned)
	case otherName.MatchString(name):
		command := positionals(args)
		return Program{Manager: OtherManager, Installs: len(command) > 0 && slices.Contains(otherInstalls, command[0])}
	case !isYarnInstall(args):
		return Program{}
	}
	script := inspect(file)
	switch {
	case script.Version.IsKnown():
		return Program{Manager: Yarn, Installs: true, Version: script.Version}
	case !yarnName.MatchString(path.Base(file)) && !strings.HasSuffix(path.Dir(file), Folder+"/releases"):
		return Program{}
	case strings.Contains(script.Path, "/corepack/"):
		return Program{Manager: Yarn, Installs: true, Version: pinned()}
	}
	return Program{Manager: Yarn, Installs: true}
}

// recogniseCorepack takes its arguments. It runs Yarn in its own process.
func recogniseCorepack(args []string, pinned func() Version) Program {
	if len(args) == 0 {
		return Program{}
	}
	name, version, isExact := strings.Cut(args[0], "@")
	switch {
	case name == "use", name == "up":
		// These write the version to package.json, and then install.
		version := pinned()
		return Program{Manager: Yarn, Installs: version.IsKnown(), Version: version}
	case otherName.MatchString(name):
		return Recognise(append([]string{name}, args[1:]...), nil, nil)
	case !yarnName.MatchString(name) || !isYarnInstall(args[1:]):
		return Program{}
	case isExact:
		return Program{Manager: Yarn, Installs: true, Version: ParseVersion(version)}
	}
	return Program{Manager: Yarn, Installs: true, Version: pinned()}
}

// afterNodeFlags returns a script and its arguments, or nothing if Node runs no file.
func afterNodeFlags(args []string) []string {
	for i := 0; i < len(args); i++ {
		switch flag := args[i]; {
		case slices.Contains([]string{"-e", "--eval", "-p", "--print"}, flag):
			return nil
		case slices.Contains([]string{"-r", "--require", "--import"}, flag), strings.HasSuffix(flag, "-loader"):
			i++
		case !strings.HasPrefix(flag, "-"):
			return args[i:]
		}
	}
	return nil
}

func isYarnInstall(args []string) bool {
	command := positionals(args)
	switch {
	case len(command) == 0:
		return true
	case command[0] == "workspace" && len(command) > 2:
		command = command[2:]
	case command[0] == "workspaces" && len(command) > 1:
		command = command[1:]
	}
	return slices.Contains(yarnInstalls, command[0])
}

// positionals leaves out flags, and the values of those that may stand before a command.
func positionals(args []string) (words []string) {
	for i := 0; i < len(args); i++ {
		switch arg := args[i]; {
		case slices.Contains([]string{"--cwd", "--mode", "--prefix", "--dir", "--filter"}, arg):
			i++
		case !strings.HasPrefix(arg, "-"):
			words = append(words, arg)
		}
	}
	return words
}
