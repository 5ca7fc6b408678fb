package layout

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/shell"
	"pnpmount/internal/sys/nofollow"
)

// Yarn starts every command that is not native with Node, whatever its first line or mode. The
// kernel does not, so where a link in .bin would fail, a launcher script stands there instead.

// headSize is as much of a #! line as Linux reads.
const headSize = 256

// nativeMagic holds the first bytes of ELF, Mach-O and Windows programs.
var nativeMagic = []string{"\x7fELF", "\xcf\xfa\xed\xfe", "\xca\xfe\xba\xbe", "MZ"}

// launcher returns the script that starts a file through link, or "" if the link alone will do.
func launcher(file string, head []byte, isExecutable bool, link string) string {
	if isNative(file, head) {
		return ""
	}
	line, _, _ := bytes.Cut(head, []byte("\n"))
	interpreter, hasInterpreter := strings.CutPrefix(string(line), "#!")
	words := strings.Fields(interpreter)
	startsAsItIs := isExecutable && !strings.Contains(interpreter, "\r")
	switch {
	case !hasInterpreter, len(words) == 0:
		return nodeLauncher(link)
	case needsPlainNode(file, words):
		if startsAsItIs && slices.Equal(words, []string{"/usr/bin/env", "node"}) {
			return ""
		}
		return nodeLauncher(link)
	case startsAsItIs:
		return ""
	}
	return shellLauncher(words, link)
}

func isNative(file string, head []byte) bool {
	if isJavaScript(file) {
		return false
	}
	if extension := path.Ext(file); extension == ".exe" || extension == ".bin" {
		return true
	}
	return slices.ContainsFunc(nativeMagic, func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) })
}

func isJavaScript(file string) bool {
	return slices.Contains([]string{".js", ".cjs", ".mjs"}, path.Ext(file))
}

// needsPlainNode is false for a #! line that is best left to do as it says. A path to Node may be
// its author's only, and env takes "node --flag" for one name unless it is given -S.
func needsPlainNode(file string, words []string) bool {
	if path.Base(words[0]) == "env" && len(words) > 1 {
		words = words[1:]
	}
	switch path.Base(words[0]) {
	case "node", "nodejs":
		return true
	case "-S", "sh", "bash":
		return false
	}
	return isJavaScript(file)
}

// nodeLauncher is JavaScript, so that `node node_modules/.bin/NAME` works as it does with a link.
func nodeLauncher(link string) string {
	quoted, _ := json.Marshal(link) // A string always has an encoding.
	return fmt.Sprintf("#!/usr/bin/env node\nprocess.argv[1] = require('path').resolve(__dirname, %s);\nrequire('module').runMain();\n", quoted)
}

func shellLauncher(interpreter []string, link string) string {
	for i, word := range interpreter {
		interpreter[i] = shell.Quote(word)
	}
	return fmt.Sprintf("#!/bin/sh\nexec %s \"$(CDPATH= cd -P -- \"$(dirname -- \"$0\")\" && pwd)\"/%s \"$@\"\n",
		strings.Join(interpreter, " "), shell.Quote(link))
}

// head returns the first bytes of a file of the package. It reports false if it cannot read them.
func (s *source) head(file string) ([]byte, bool) {
	head := make([]byte, headSize)
	if s.origin != Zipped {
		f, err := nofollow.Open(paths.Join(s.path, file), unix.O_RDONLY|unix.O_NONBLOCK, 0)
		if err != nil {
			return nil, false
		}
		defer f.Close()
		n, _ := f.Read(head)
		return head[:n], true
	}
	top, err := s.top()
	if err != nil {
		return nil, false
	}
	entry, ok, _ := top.Lookup(file)
	if !ok {
		return nil, false
	}
	n, err := entry.ReadAt(head[:min(headSize, entry.Size())], 0)
	return head[:n], err == nil
}
