//go:build linux

package integration

import (
	"io"
	"maps"
	"net/http"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
)

// ways are the ways to give a tool its node_modules. Each runs a shell script, which must succeed.
var ways = map[string]func(u *user, project, script string) string{
	"view": func(u *user, project, script string) string {
		return withBinaries(u, u.mount(project), script)
	},
	"in place": func(u *user, project, script string) string {
		u.mountInPlace(project)
		return withBinaries(u, project, script)
	},
	"run": func(u *user, project, script string) string {
		return u.run(project, "sh", "-ec", script)
	},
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
		u.command.Path = append(u.command.Path, testenv.HugoDir(t), testenv.Node22Dir(t))
	}
	return u
}

func TestToolsPassTheirChecks(t *testing.T) {
	t.Parallel()
	samples, err := os.ReadDir(testenv.Sample(t, "tools"))
	testenv.Must(t, err)
	for _, sample := range samples {
		for way, run := range ways {
			t.Run(sample.Name()+"/"+way, func(t *testing.T) {
				t.Parallel()
				u := newToolUser(t, sample.Name())
				project := testenv.Install(t, "tools/"+sample.Name(), testenv.Options{})
				installed := snapshotOfPackages(t, project)
				script := "./check"
				if sample.Name() == "flow" {
					// Flow leaves a server, which would keep the mount busy.
					script = "trap 'flow stop' EXIT; " + script
				}
				run(u, project.Dir, script)
				if changes := installed.Changes(snapshotOfPackages(t, project)); len(changes) > 0 {
					t.Errorf("the tool changed Yarn's own files: %q", changes)
				}
			})
		}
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
			project := testenv.Install(t, "webapp", testenv.Options{})
			testenv.CopyTree(t, testenv.Sample(t, "webapp-app"), project.Dir)
			run(u, project.Dir, "webpack")
			wantText(t, testenv.ReadFile(t, project.Path("dist", "main.js")), " on the clock", "./node_modules/@mui/icons-material/")
		})
	}
}

func TestToolAsAYarnScript(t *testing.T) {
	t.Parallel()
	asEachUser(t, func(t *testing.T, u *user) {
		project := testenv.Install(t, "tools/typescript", testenv.Options{})
		u.own(project.Base)
		yarn := u.inProject(project)
		yarn.Output(t, "npm", "pkg", "set", "scripts.alone=./check", "scripts.mounted=pnpmount run ./check")
		if result := yarn.Run(t, "yarn", "alone"); result.ExitCode == 0 {
			t.Fatalf("TypeScript needs no pnpmount, so this shows nothing: %s", result)
		}
		wantText(t, yarn.Output(t, "yarn", "mounted"), "TS2322")
	})
}

func TestViteServesAnEditUnderRun(t *testing.T) {
	t.Parallel()
	u := newToolUser(t, "vite")
	project := testenv.Install(t, "tools/vite", testenv.Options{})
	command := u.in(project.Dir)
	command.Env = append(command.Env, "NO_COLOR=1")
	server := command.Start(t, "pnpmount", "run", "--", "vite", "--host", "127.0.0.1")
	var address string
	testenv.Eventually(t, "Vite listens", func() bool {
		if server.Ended() {
			t.Fatal(server.Wait(t))
		}
		address = regexp.MustCompile(`http://127\.0\.0\.1:\d+/`).FindString(server.Printed())
		return address != ""
	})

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
