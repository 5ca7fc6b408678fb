//go:build linux

package integration

import (
	"cmp"
	"io"
	"maps"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
)

// ways are the ways to give a tool its node_modules. Each runs a shell script, which must succeed.
var ways = map[string]func(u *user, project, script string, flags ...string) string{
	"view": func(u *user, project, script string, flags ...string) string {
		return withBinaries(u, u.mount(project, flags...), script)
	},
	"in place": func(u *user, project, script string, flags ...string) string {
		u.mountInPlace(project, flags...)
		return withBinaries(u, project, script)
	},
	"run": runScript,
	"run without FUSE": func(u *user, project, script string, flags ...string) string {
		return runScript(u.moveTo(withoutDevice), project, script, flags...)
	},
}

func runScript(u *user, project, script string, flags ...string) string {
	return u.in(project).Output(u.t, "pnpmount", slices.Concat([]string{"run"}, flags, []string{"--", "sh", "-ec", script})...)
}

const toolsPage = "docs/tools.md"

// A toolRow is what the table of the documentation says of a tool.
type toolRow struct {
	flags       []string
	passesAlone bool
}

// documentedTools returns the table's rows by the names of the tools' samples.
func documentedTools(t *testing.T) map[string]toolRow {
	t.Helper()
	samples := map[string]string{"Next.js": "next", "React": "react-native"}
	pattern := regexp.MustCompile("(?m)^\\| (\\S+)[^|]*\\| `pnpmount run (--layout \\w+)?.*\\| (passes|fails) \\|$")
	rows := map[string]toolRow{}
	for _, row := range pattern.FindAllStringSubmatch(testenv.ReadFile(t, testenv.Checkout(t, toolsPage)), -1) {
		rows[cmp.Or(samples[row[1]], strings.ToLower(row[1]))] = toolRow{strings.Fields(row[2]), row[3] == "passes"}
	}
	return rows
}

// checkScript returns the shell script that tries a tool in its sample.
func checkScript(tool string) string {
	switch tool {
	case "webpack":
		return "webpack"
	case "flow":
		// Flow leaves a server, which would keep the mount busy.
		return "trap 'flow stop' EXIT; ./check"
	}
	return "./check"
}

func installTool(t *testing.T, tool string) *testenv.Project {
	t.Helper()
	if tool != "webpack" {
		return testenv.Install(t, "tools/"+tool, testenv.Options{})
	}
	project := testenv.Install(t, "webapp", testenv.Options{})
	testenv.CopyTree(t, testenv.Sample(t, "webapp-app"), project.Dir)
	return project
}

func withBinaries(u *user, dir, script string) string {
	u.t.Helper()
	return u.sh(dir, `PATH=$PWD/node_modules/.bin:$PATH; `+script)
}

// newToolUser returns a user who has what a sample's check needs beside its packages.
func newToolUser(t *testing.T, tool string) *user {
	t.Helper()
	u := newUser(t)
	u.command.Timeout = 10 * time.Minute
	// Metro, for one, would otherwise share its cache with the tests that run beside this one.
	temp := u.tempDir()
	u.command.Env = append(u.command.Env, "TMPDIR="+temp, "FLOW_TEMP_DIR="+temp)
	if tool == "hugo" {
		u.command.Path = append(u.command.Path, testenv.HugoDir(t), testenv.RecentNodeDir(t))
	}
	return u
}

func TestToolsPassTheirChecks(t *testing.T) {
	t.Parallel()
	samples, err := os.ReadDir(testenv.Sample(t, "tools"))
	testenv.Must(t, err)
	rows := documentedTools(t)
	for _, sample := range samples {
		row, isDocumented := rows[sample.Name()]
		if !isDocumented {
			t.Errorf("%s has no row for %s", toolsPage, sample.Name())
		}
		for way, run := range ways {
			t.Run(sample.Name()+"/"+way, func(t *testing.T) {
				t.Parallel()
				u := newToolUser(t, sample.Name())
				project := installTool(t, sample.Name())
				installed := snapshotOfPackages(t, project)
				run(u, project.Dir, checkScript(sample.Name()), row.flags...)
				if changes := installed.Changes(snapshotOfPackages(t, project)); len(changes) > 0 {
					t.Errorf("the tool changed Yarn's own files: %q", changes)
				}
			})
		}
	}
}

func TestToolsDoUnderPnPAloneAsDocumented(t *testing.T) {
	t.Parallel()
	rows := documentedTools(t)
	if len(rows) == 0 {
		t.Fatalf("%s has no table of tools", toolsPage)
	}
	for tool, row := range rows {
		t.Run(tool, func(t *testing.T) {
			t.Parallel()
			u, project := newToolUser(t, tool), installTool(t, tool)
			// Yarn 4's exec has a shell of its own, which lacks trap.
			testenv.WriteFile(t, project.Path("alone.sh"), "echo started; "+checkScript(tool))
			result := u.inProject(project).Run(t, "yarn", "exec", "sh", "-e", "alone.sh")
			wantText(t, result.Stdout, "started")
			if passes := result.ExitCode == 0; passes != row.passesAlone {
				t.Errorf("%s says that it passes: %t, but %s", toolsPage, row.passesAlone, result)
			}
		})
	}
}

// snapshotOfPackages describes the zips and unplugged folders of a project with a global cache.
func snapshotOfPackages(t *testing.T, project *testenv.Project) testenv.Snapshot {
	t.Helper()
	snapshot := testenv.TakeSnapshot(t, project.Path("..", "yarn-global", "cache"))
	if unplugged := project.Path(".yarn", "unplugged"); fileExists(unplugged) {
		maps.Copy(snapshot, testenv.TakeSnapshot(t, unplugged))
	}
	return snapshot
}

func TestWebpackBundlesOnAMount(t *testing.T) {
	t.Parallel()
	for way, run := range ways {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			u := newToolUser(t, "webpack")
			project := installTool(t, "webpack")
			run(u, project.Dir, checkScript("webpack"))
			wantText(t, testenv.ReadFile(t, project.Path("dist", "main.js")), " on the clock", "./node_modules/@mui/icons-material/")
		})
	}
}

func TestToolAsAYarnScript(t *testing.T) {
	t.Parallel()
	onEachBackend(t, func(t *testing.T, settle func(*user) *user) {
		asEachUser(t, func(t *testing.T, u *user) {
			project := testenv.Install(t, "tools/typescript", testenv.Options{})
			u.own(project.Base)
			yarn := settle(u).inProject(project)
			yarn.Output(t, "npm", "pkg", "set", "scripts.alone=./check", "scripts.mounted=pnpmount run ./check")
			if result := yarn.Run(t, "yarn", "alone"); result.ExitCode == 0 {
				t.Fatalf("TypeScript needs no pnpmount, so this shows nothing: %s", result)
			}
			wantText(t, yarn.Output(t, "yarn", "mounted"), "TS2322")
		})
	})
}

func TestToolsPassForAnOrdinaryUserWithoutFUSE(t *testing.T) {
	t.Parallel()
	rows := documentedTools(t)
	// Flow has a native binary and a server, and Vite writes a cache.
	for _, tool := range []string{"flow", "vite"} {
		t.Run(tool, func(t *testing.T) {
			t.Parallel()
			u, project := newOrdinaryUser(t).moveTo(withoutDevice), installTool(t, tool)
			u.own(project.Base)
			u.command.Env = append(u.command.Env, "FLOW_TEMP_DIR="+u.tempDir())
			runScript(u, project.Dir, checkScript(tool), rows[tool].flags...)
		})
	}
}

func TestViteServesAnEditUnderRun(t *testing.T) {
	t.Parallel()
	u := newToolUser(t, "vite")
	project := testenv.Install(t, "tools/vite", testenv.Options{})
	server, address := startServer(u, project.Dir, "vite", "--host", "127.0.0.1")

	source := httpGet(t, address+"main.jsx")
	wantText(t, source, "hello from the sample")
	dependency := regexp.MustCompile(`node_modules/\.vite/deps/react-dom_client\.js[^"]*`).FindString(source)
	wantText(t, httpGet(t, address+dependency), "createRoot")

	// Vite answers from its cache until its watcher tells it otherwise.
	edited := strings.Replace(testenv.ReadFile(t, project.Path("main.jsx")), "hello", "goodbye", 1)
	testenv.WriteFile(t, project.Path("main.jsx"), edited)
	testenv.Eventually(t, "Vite serves the edit", func() bool {
		return strings.Contains(httpGet(t, address+"main.jsx"), "goodbye from the sample")
	})

	server.Signal(t, syscall.SIGTERM)
	server.Wait(t)
}

// startServer starts a development server through "pnpmount run", and returns it with its address.
func startServer(u *user, dir string, command ...string) (server *testenv.Process, address string) {
	u.t.Helper()
	in := u.in(dir)
	in.Env = append(in.Env, "NO_COLOR=1")
	server = in.Start(u.t, "pnpmount", append([]string{"run", "--"}, command...)...)
	testenv.Eventually(u.t, command[0]+" listens", func() bool {
		if server.Ended() {
			u.t.Fatal(server.Wait(u.t))
		}
		address = regexp.MustCompile(`http://127\.0\.0\.1:\d+`).FindString(server.Printed())
		return address != ""
	})
	return server, address + "/"
}

func httpGet(t *testing.T, url string) string {
	t.Helper()
	response, err := (&http.Client{Timeout: 2 * time.Minute}).Get(url)
	testenv.Must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		t.Fatalf("GET %s: %s, %v\n%s", url, response.Status, err, body)
	}
	return string(body)
}
