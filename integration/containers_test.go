//go:build linux

package integration

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
)

const containersPage = "docs/containers.md"

func TestImagesOfTheDocumentation(t *testing.T) {
	t.Parallel()
	needRoot(t)
	const usualIgnores = "node_modules\n.env\n"
	const fromATar, named, asALayer = "An image of one workspace", "Dependencies as a named context", "Dependencies as a layer, without FUSE"
	recipes := []struct{ page, heading, dockerfilePage, dockerfileHeading, dockerignore string }{
		{recipesPage, fromATar, recipesPage, fromATar, usualIgnores},
		{containersPage, "From a mounted context", recipesPage, fromATar, ".env\n"},
		{containersPage, named, containersPage, named, usualIgnores},
		{containersPage, asALayer, containersPage, asALayer, usualIgnores},
	}
	if blocks := codeBlocks(t, containersPage, "sh"); len(blocks) != len(recipes)-1 {
		t.Errorf("%s has %d recipes, and %d are tested", containersPage, len(blocks), len(recipes)-1)
	}
	for _, recipe := range recipes {
		t.Run(recipe.heading, func(t *testing.T) {
			t.Parallel()
			project := testenv.Install(t, "monorepo", testenv.Options{})
			dockerfile := codeUnder(t, recipe.dockerfilePage, recipe.dockerfileHeading, "dockerfile")
			testenv.WriteFile(t, project.Path("apps/modern/Dockerfile"), dockerfile)
			testenv.WriteFile(t, project.Path("apps/modern/.dockerignore"), recipe.dockerignore)
			testenv.WriteFile(t, project.Path("apps/modern/.env"), "SECRET=1\n")
			u := newBuilder(t, regexp.MustCompile(`FROM (\S+)`).FindStringSubmatch(dockerfile)[1])
			u.in(project.Dir).Output(t, "bash", "-euo", "pipefail", "-c", codeUnder(t, recipe.page, recipe.heading, "sh"))

			container := u.command.Output(t, "buildah", "from", "--pull-never", "app")
			if got := u.command.Output(t, "buildah", "run", container, "node", "index.js"); got != "modern ok" {
				t.Errorf("the image printed %q", got)
			}
			app := filepath.Join(u.command.Output(t, "buildah", "mount", container), "app")
			testenv.CheckView(t, project.Dir, app, testenv.Scope{Workspace: "apps/modern", Production: true})
			for _, name := range []string{".env", "node_modules/is-number"} {
				if fileExists(filepath.Join(app, name)) {
					t.Errorf("the image holds %s", name)
				}
			}
		})
	}
}

// newBuilder returns a user whose docker is Buildah, with a store of its own that holds a base image.
func newBuilder(t *testing.T, base string) *user {
	t.Helper()
	u := newUser(t)
	u.command.Timeout = 10 * time.Minute
	dir := u.tempDir()
	testenv.WriteFile(t, dir+"/storage.conf", fmt.Sprintf("[storage]\ndriver = 'vfs'\ngraphroot = '%s/graph'\nrunroot = '%[1]s/run'\n", dir))
	testenv.WriteFile(t, dir+"/bin/docker", "#!/bin/sh\nverb=$1\nshift\nexec buildah \"$verb\" --pull-never \"$@\"\n")
	u.command.Path = append(u.command.Path, dir+"/bin")
	u.command.Env = append(u.command.Env, "CONTAINERS_STORAGE_CONF="+dir+"/storage.conf", "BUILDAH_ISOLATION=chroot", "TMPDIR="+dir)

	// The base image is this machine's Node, so that no test depends on a registry of images.
	container := u.command.Output(t, "buildah", "from", "scratch")
	root := u.command.Output(t, "buildah", "mount", container)
	node := testenv.Node(t, "/", "--print", "process.execPath")
	libraries := regexp.MustCompile(`/\S+`).FindAllString(u.command.Output(t, "ldd", node), -1)
	// Native addons also link to the parts of glibc that Node does without.
	libc := libraries[slices.IndexFunc(libraries, func(file string) bool { return filepath.Base(file) == "libc.so.6" })]
	for _, name := range []string{"librt.so.1", "libdl.so.2", "libpthread.so.0"} {
		if file := filepath.Join(filepath.Dir(libc), name); !slices.Contains(libraries, file) {
			libraries = append(libraries, file)
		}
	}
	u.command.Output(t, "cp", append([]string{"--dereference", "--parents", "--target-directory", root}, libraries...)...)
	// It keeps its path, from which it may look for its libraries.
	u.command.Output(t, "install", "-D", node, root+node)
	u.command.Output(t, "buildah", "config", "--env", "PATH="+filepath.Dir(node), container)
	u.command.Output(t, "buildah", "commit", "--rm", container, base)
	return u
}

func TestMountWarnsOfDockerignore(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	project := testenv.Fabricate(t, testenv.Package{Name: "a"})
	for patterns, want := range map[string]bool{".env\n": false, "**/node_modules\n": true} {
		testenv.WriteFile(t, project.Path(".dockerignore"), patterns)
		result := u.mountAt(project.Dir, u.tempDir())
		if got := strings.Contains(result.Stderr, ".dockerignore"); got != want {
			t.Errorf("with %q, warned = %v: %s", patterns, got, result)
		}
	}
}
