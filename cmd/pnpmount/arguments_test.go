package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"pnpmount/internal/control"
	"pnpmount/internal/sys/mounts"
	"pnpmount/layout"
	"pnpmount/pnp"
)

func TestMountHelperArgs(t *testing.T) {
	for given, want := range map[string]string{
		"/p /m -o rw,nofail,x-systemd.automount":                          "-- /p /m",
		"/p /m -n -o ro,layout=isolated,allow_other -t fuse.pnpmount":     "--read-only --layout=isolated --allow-other -- /p /m",
		"/p /m -s -o unknown":                                             "-- /p /m",
		"/p /m -o rw,noexec,nosuid,nodev,user=ann,lazytime,X-mount.mkdir": "--no-exec -- /p /m",
		"/p /m -o group,strictatime,keep-paths,workspace=my_app":          "--keep-paths --workspace=my_app -- /p /m",
		"/p /m -f": "",
	} {
		if got, err := mountHelperArgs(strings.Fields(given)); err != nil || strings.Join(got, " ") != want {
			t.Errorf("%q gives %q, %v", given, got, err)
		}
	}
	for _, given := range []string{"/p /m -o unknown", "/p", "/p /m -o remount,ro", "/p /m -o workspace"} {
		if _, err := mountHelperArgs(strings.Fields(given)); !errors.Is(err, errUsage) {
			t.Errorf("%q gives %v", given, err)
		}
	}
}

func TestMountIsAVerbUnlessItIsAFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	want := func(given, places string) {
		t.Helper()
		if got := strings.Join(withoutVerb(strings.Fields(given)), " "); got != places {
			t.Errorf("%q gives %q, want %q", given, got, places)
		}
	}
	want("mount .", ".")
	want(". mount", ". mount")
	if err := os.Mkdir("mount", 0o755); err != nil {
		t.Fatal(err)
	}
	want("mount", "mount")
	want("mount /m", "mount /m")
	want("mount . /m", ". /m")
}

func TestAStrayWordGetsAdvice(t *testing.T) {
	t.Chdir(t.TempDir())
	for given, want := range map[string]string{
		"flow check": "`pnpmount run flow check`", "tsc --noEmit": "`pnpmount run tsc --noEmit`", "stauts": "`pnpmount status`",
		"version": "`pnpmount --version`", "install": "`yarn install`",
		"mount": "`pnpmount mount .`", "mount . --odd": "unknown flag", ". /m -o rw,odd": "unknown mount option",
	} {
		root := newRootCommand(strings.Fields(given))
		root.SetArgs(strings.Fields(given))
		if err := root.Execute(); !errors.Is(err, errUsage) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", given, err, want)
		}
	}
}

func TestResetTakesAPackageForNoProject(t *testing.T) {
	t.Chdir(t.TempDir())
	for given, want := range map[string][]string{
		"": {"."}, "lodash .vite": {".", "lodash", ".vite"}, "@scope/a": {".", "@scope/a"},
		"./p lodash": {"./p", "lodash"}, "apps/web": {"apps/web"}, "/a@b/p": {"/a@b/p"},
	} {
		if path, packages := splitResetArgs(strings.Fields(given)); !slices.Equal(append([]string{path}, packages...), want) {
			t.Errorf("%q gives %q and %q", given, path, packages)
		}
	}
}

func TestExitCodes(t *testing.T) {
	for cause, want := range map[error]int{
		layout.ErrUnknownWorkspace: 2, pnp.ErrNoManifest: 3, mounts.ErrNoFUSE: 4, control.ErrHung: 5, mounts.ErrBusy: 6,
		errors.New("other"): 1, exitWith(42): 42,
	} {
		if got := fail(fmt.Errorf("in a test: %w", cause)); got != want {
			t.Errorf("%v exits with %d, want %d", cause, got, want)
		}
	}
}
