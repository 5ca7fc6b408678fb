package layout_test

import (
	"strings"
	"testing"

	"pnpmount/layout"
)

func TestACommandIsALinkOnlyIfTheKernelCanStartIt(t *testing.T) {
	const link, node, shell = "link", "#!/usr/bin/env node\n", "#!/bin/sh\n"
	for _, c := range []struct{ file, content, want string }{
		{"cli.js", "#!/usr/bin/env node\n", link},
		{"cli.js", "#!/usr/bin/env -S node --no-warnings\n", link},
		{"cli", "#!/bin/sh\n", link},
		{"cli.ts", "#!/usr/bin/env tsx\n", link},
		{"cli", "\x7fELF", link},
		{"cli.js", "#!/usr/bin/env node\r\n", node},
		{"cli.js", "\ufeff#!/usr/bin/env node\n", node},
		{"cli.js", "#!/usr/bin/env node --harmony\n", node},
		{"cli", "#!/opt/node/bin/node\n", node},
		{"cli.js", "#!/usr/bin/env bun\n", node},
		{"cli", "console.log(1)\n", node},
		{"cli", "", node},
		{"cli", "#!/bin/bash\r\n", shell},
	} {
		tool := zipped("tool", "1")
		tool.files["package.json"], tool.files[c.file] = `{"name":"tool","bin":"`+c.file+`"}`, c.content
		v := plan(t, write(t, workspace("root", ".").needs(tool), tool), layout.Options{})
		got := v.read("node_modules/.bin/tool")
		if strings.HasPrefix(v.entries()["node_modules/.bin/tool"], "-> ") {
			got = link
		}
		if !strings.HasPrefix(got, c.want) {
			t.Errorf("%s with %q gives %q, want %q", c.file, c.content, got, c.want)
		}
	}
}

func TestCommandsThatOnlyYarnFinds(t *testing.T) {
	const script = "#!/usr/bin/env node\n"
	listed, short := zipped("listed", "1"), zipped("short", "1")
	listed.files["package.json"], listed.files["bin/hello"] = `{"directories":{"bin":"bin"}}`, script
	short.files["package.json"], short.files["cli.js"] = `{"name":"short","bin":"cli"}`, script
	root := workspace("root", ".").needs(listed, short)
	root.files["package.json"], root.files["own.js"] = `{"bin":{"own":"own.js"}}`, script
	root.files["yarn.lock"] = "__metadata:\n  version: 8\n\n\"listed@npm:1\":\n  resolution: \"listed@npm:1\"\n  bin:\n    hello: ./bin/hello\n"
	entries := plan(t, write(t, root, listed, short), layout.Options{}).entries()
	for file, want := range map[string]string{
		".bin/hello": "-> ../listed/bin/hello", "listed/bin/hello": "100755",
		".bin/short": "-> ../short/cli.js", "short/cli.js": "100755",
		".bin/own": "-> ../../own.js",
	} {
		wantEntry(t, entries, "node_modules/"+file, want)
	}
}
