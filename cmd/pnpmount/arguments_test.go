package main

import (
	"errors"
	"fmt"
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
		"/p /m -o rw,nofail,x-systemd.automount":                      "-- /p /m",
		"/p /m -n -o ro,layout=isolated,allow_other -t fuse.pnpmount": "--read-only --layout=isolated --allow-other -- /p /m",
		"/p /m -s -o unknown":                                         "-- /p /m",
		"/p /m -f":                                                    "",
	} {
		if got, err := mountHelperArgs(strings.Fields(given)); err != nil || strings.Join(got, " ") != want {
			t.Errorf("%q gives %q, %v", given, got, err)
		}
	}
	for _, given := range []string{"/p /m -o unknown", "/p"} {
		if _, err := mountHelperArgs(strings.Fields(given)); !errors.Is(err, errUsage) {
			t.Errorf("%q gives %v", given, err)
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
