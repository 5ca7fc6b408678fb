//go:build linux

package integration

import (
	"regexp"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// The sample "apps" has a Next.js site and a Vite dashboard. Both use the TypeScript library ui,
// which uses theme. The site, the dashboard and the libraries each have their own patch of React.

const greeting = "hello from the library"

func installApps(t *testing.T) (*user, *testenv.Project) {
	t.Helper()
	u := newToolUser(t, "apps")
	u.command.Path = append(u.command.Path, testenv.RecentNodeDir(t))
	u.command.Env = append(u.command.Env, "NEXT_TELEMETRY_DISABLED=1")
	return u, testenv.Install(t, "apps", testenv.Options{})
}

func TestAppsBuildAndTestWithTheirLibraries(t *testing.T) {
	t.Parallel()
	for app, build := range map[string]string{
		"site":      "next build; cat .next/server/app/index.html",
		"dashboard": "vite build; cat dist/assets/*.js",
	} {
		t.Run(app, func(t *testing.T) {
			t.Parallel()
			onEachBackend(t, func(t *testing.T, settle func(*user) *user) {
				u, project := installApps(t)
				settle(u)
				wantText(t, u.run(project.Path("apps", app), "sh", "-ec", build), greeting)
				result := u.pnpmount("run", "--project", project.Path("apps", app), "--", "node", project.Path("apps", app, "greeting.test.js"))
				if strings.Contains(result.Stderr, "second copy") {
					t.Errorf("the app imports no second copy: %s", result)
				}
			})
		})
	}
}

func TestAppsServeAnEditOfALibrary(t *testing.T) {
	t.Parallel()
	for app, server := range map[string]struct {
		command []string
		fetch   func(t *testing.T, address string) string
	}{
		"site":      {[]string{"next", "dev", "--hostname", "127.0.0.1", "--port", "0"}, httpGet},
		"dashboard": {[]string{"vite", "--host", "127.0.0.1"}, fetchThemeFromVite},
	} {
		t.Run(app, func(t *testing.T) {
			t.Parallel()
			onEachBackend(t, func(t *testing.T, settle func(*user) *user) {
				u, project := installApps(t)
				settle(u)
				process, address := startServer(u, project.Path("apps", app), server.command...)
				wantText(t, server.fetch(t, address), greeting)

				theme := project.Path("packages", "theme", "index.ts")
				testenv.WriteFile(t, theme, strings.Replace(testenv.ReadFile(t, theme), "hello", "goodbye", 1))
				testenv.Eventually(t, "it serves the edit", func() bool {
					return strings.Contains(server.fetch(t, address), "goodbye from the library")
				})
				process.Signal(t, syscall.SIGTERM)
				process.Wait(t)
			})
		})
	}
}

// fetchThemeFromVite follows the imports of TypeScript files, as a browser would.
func fetchThemeFromVite(t *testing.T, address string) string {
	t.Helper()
	source := httpGet(t, address+"main.js")
	for _, library := range []string{"ui", "theme"} {
		imported := regexp.MustCompile(`from "/([^"]*/` + library + `/index\.ts[^"]*)"`).FindStringSubmatch(source)
		if imported == nil {
			t.Fatalf("the source of %s is not imported in:\n%s", library, source)
		}
		source = httpGet(t, address+imported[1])
	}
	return source
}

func TestSecondCopiesAreToldFromTheRoot(t *testing.T) {
	t.Parallel()
	u, project := installApps(t)
	doctor := u.pnpmount("doctor", project.Dir).Stdout
	for _, said := range []string{
		u.pnpmount("run", "--project", project.Dir, "--", "true").Stderr,
		u.mountInPlace(project.Dir).Stderr,
		doctor,
	} {
		if strings.Count(said, "@sample/ui has a second copy") != 1 {
			t.Errorf("want one mention of ui in:\n%s", said)
		}
		wantText(t, said, "react@19.0.0, react@19.0.1", "react@19.0.2", "`pnpmount run` in apps/dashboard")
	}
	testenv.CheckView(t, project.Dir, project.Dir, testenv.Scope{SkipFiles: true})
}

func TestAnAppIsBuiltIntoAnImageWithItsPathsKept(t *testing.T) {
	t.Parallel()
	needRoot(t)
	project := testenv.Install(t, "apps", testenv.Options{})
	testenv.WriteFile(t, project.Path("Dockerfile"), `FROM node-base
COPY . /repo
WORKDIR /repo/apps/dashboard
RUN ["node", "/repo/node_modules/.bin/vite", "build"]
`)
	u := newBuilder(t, "node-base")
	context := u.export(project.Dir, "--workspace", "dashboard", "--keep-paths")
	u.command.Output(t, "docker", "build", "--tag", "dashboard", context)

	repo := u.command.Output(t, "buildah", "mount", u.command.Output(t, "buildah", "from", "--pull-never", "dashboard")) + "/repo"
	bundle := u.sh(repo, "cat apps/dashboard/dist/assets/*.js")
	if !strings.Contains(bundle, greeting) || !strings.Contains(bundle, "19.0.1") || strings.Contains(bundle, "19.0.2") {
		t.Error("the bundle must hold the library, and only the dashboard's React")
	}
	testenv.CheckView(t, project.Dir, repo, testenv.Scope{Workspace: "apps/dashboard", KeepPaths: true})
	for _, name := range []string{"apps/site", "node_modules/next"} {
		if fileExists(repo + "/" + name) {
			t.Errorf("the image holds %s", name)
		}
	}
}
