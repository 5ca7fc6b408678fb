package layout_test

import (
	"errors"
	"fmt"
	"os"
	"path"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
	"pnpmount/layout"
)

func TestAMissingFolderLeadsToNoOtherVersion(t *testing.T) {
	const unplugged = ".yarn/unplugged/ms-2/node_modules/ms"
	for name, c := range map[string]struct {
		folder, importedAs, otherAs string
		// The platforms of the missing version, and of the other.
		platform, otherPlatform string
		keepsPlace              bool
	}{
		"unplugged":            {folder: unplugged, importedAs: "ms", otherAs: "ms", keepsPlace: true},
		"a portal":             {folder: "vendor/ms", importedAs: "ms", otherAs: "ms", keepsPlace: true},
		"an alias":             {folder: unplugged, importedAs: "time", otherAs: "time", keepsPlace: true},
		"for this platform":    {folder: unplugged, importedAs: "ms", otherAs: "ms", platform: "os=linux", otherPlatform: "os=linux", keepsPlace: true},
		"for another platform": {folder: unplugged, importedAs: "ms", otherAs: "ms", platform: "os=aix"},
	} {
		t.Run(name, func(t *testing.T) {
			missing, other, debug := zipped("ms", "2"), zipped("ms", "1"), zipped("debug", "1")
			missing.folder = c.folder
			root := workspace("root", ".").needs(debug)
			root.deps[c.importedAs], debug.deps[c.otherAs] = missing, other
			root.files["vendor/notes"] = "mine"
			root.files["yarn.lock"] = "__metadata:\n  version: 8\n" + lockEntry(missing, c.platform) + lockEntry(other, c.otherPlatform)
			manifest := write(t, root, missing, other, debug)
			testenv.Must(t, os.RemoveAll(path.Join(manifest.Dir(), c.folder)))

			for _, options := range []layout.Options{{}, {Isolated: true}, {NPM: true}} {
				v := plan(t, manifest, options)
				warnings := strings.Join(v.tree.Warnings(), "\n")
				if _, isHeld := v.tree.Home(missing.Locator); isHeld != c.keepsPlace || strings.Contains(warnings, "ms@npm:2") != c.keepsPlace {
					t.Fatalf("%+v: held: %t, warnings: %q", options, isHeld, warnings)
				}
				if got := v.read("vendor/notes"); got != "mine" {
					t.Errorf("%+v: the file beside it holds %q", options, got)
				}
				if !c.keepsPlace {
					continue
				}
				home, _ := v.require(".", c.importedAs)
				_, folder, _ := v.resolve(home)
				if _, err := folder.Lookup("id"); !errors.Is(err, syscall.EIO) || !strings.Contains(err.Error(), "yarn install") {
					t.Errorf("%+v: reading %s gives %v", options, home, err)
				}
			}
		})
	}
}

func TestAMissingPackageForThisMachineIsNamed(t *testing.T) {
	for platform, isNamed := range map[string]bool{"os=" + runtime.GOOS: true, "os=aix": false} {
		native := zipped("native", "1")
		native.folder = ".yarn/unplugged/native-1/node_modules/native"
		root := workspace("root", ".").needs(native)
		root.files["yarn.lock"] = "__metadata:\n  version: 8\n" + lockEntry(native, platform)
		manifest := write(t, root, native)
		testenv.Must(t, os.RemoveAll(path.Join(manifest.Dir(), native.folder)))
		warnings := strings.Join(plan(t, manifest, layout.Options{}).tree.Warnings(), "\n")
		if strings.Contains(warnings, "native@npm:1") != isNamed {
			t.Errorf("for %s the warnings are %q", platform, warnings)
		}
	}
}

func lockEntry(s *spec, platform string) string {
	entry := fmt.Sprintf("\n%q:\n  resolution: %[1]q\n", s.id())
	if platform != "" {
		entry += "  conditions: " + platform + "\n"
	}
	return entry
}
