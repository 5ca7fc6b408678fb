package disk

import (
	"errors"
	"io"
	"log"
	"os"
	"strings"
	"testing"

	"pnpmount/archive"
	"pnpmount/internal/backend"
	"pnpmount/internal/dev/testenv"
	"pnpmount/internal/overlay/state"
	"pnpmount/internal/project"
	"pnpmount/internal/project/inplace"
	"pnpmount/layout"
)

// A fakeHost hands on what the back end asks of its server.
type fakeHost struct {
	backend.Host
	displaced chan struct{}
	reports   chan string
}

func (fakeHost) Holds(*layout.Tree) bool { return true }

func (h fakeHost) Displaced() { offer(h.displaced, struct{}{}) }

func (h fakeHost) Report(problem string) { offer(h.reports, problem) }

func offer[T any](to chan T, value T) {
	select {
	case to <- value:
	default:
	}
}

func newProject(t *testing.T) *testenv.Project {
	t.Helper()
	return testenv.Fabricate(t, testenv.Package{Name: "zipped"}, testenv.Package{Name: "live", Workspace: "../live"})
}

func tryOpen(t *testing.T, dir string) (*Backend, fakeHost, error) {
	t.Helper()
	manifest, err := project.Open(dir)
	testenv.Must(t, err)
	tree, err := project.Plan(manifest, archive.NewCache(archive.Limits{}), layout.Options{InPlace: true})
	testenv.Must(t, err)
	host := fakeHost{displaced: make(chan struct{}, 1), reports: make(chan string, 1)}
	options := Options{Note: func(string) {}, Progress: func(func() string) func() { return func() {} }}
	b, err := Open(manifest, tree, backend.Config{Log: log.New(io.Discard, "", 0)}, options, host)
	return b, host, err
}

func open(t *testing.T, dir string) (*Backend, fakeHost) {
	t.Helper()
	b, host, err := tryOpen(t, dir)
	testenv.Must(t, err)
	t.Cleanup(func() {
		if b.life.Err() == nil {
			b.Close()
			b.Drain(t.Context())
		}
	})
	return b, host
}

func awaitText(t *testing.T, path, text string) {
	t.Helper()
	testenv.Eventually(t, path+" holds "+text, func() bool {
		got, _ := os.ReadFile(path)
		return string(got) == text
	})
}

func layerFile(t *testing.T, dir, key, path string) string {
	t.Helper()
	store, err := state.Open(dir, true)
	testenv.Must(t, err)
	text, _ := os.ReadFile(store.Layer(key) + "/" + path)
	return string(text)
}

func TestALiveDirectoryIsFollowedAndItsEditsAreReported(t *testing.T) {
	p := newProject(t)
	_, host := open(t, p.Dir)
	testenv.WriteFile(t, p.Path("../live/index.js"), "saved")
	awaitText(t, p.Path("node_modules/live/index.js"), "saved")
	testenv.WriteFile(t, p.Path("node_modules/live/index.js"), "in the copy")
	testenv.Eventually(t, "there is a warning", func() bool { return len(host.reports) > 0 })
	if warning := <-host.reports; !strings.Contains(warning, "node_modules/live/index.js") {
		t.Errorf("the warning is %q", warning)
	}
}

func TestAnInstallThatChangesNoFileIsNoticed(t *testing.T) {
	p := newProject(t)
	b, host := open(t, p.Dir)
	testenv.WriteFile(t, p.Path("node_modules/zipped/index.js"), "edit")
	testenv.Eventually(t, "the edit is found", func() bool { return layerFile(t, p.Dir, "zipped@npm:1.0.0", "index.js") == "edit" })
	for _, name := range []string{".gitignore", ".bin", "live", "zipped"} {
		testenv.Must(t, os.RemoveAll(p.Path("node_modules", name)))
	}
	testenv.Eventually(t, "it asks to be placed", func() bool { return len(host.displaced) > 0 })
	testenv.Must(t, b.Place(t.Context()))
	awaitText(t, p.Path("node_modules/zipped/index.js"), "edit")
}

func TestEditsAreCollectedOnceNoServerHasTheTree(t *testing.T) {
	p := newProject(t)
	b, _ := open(t, p.Dir)
	if _, _, err := tryOpen(t, p.Dir); !errors.Is(err, backend.ErrMounted) {
		t.Errorf("a second server got %v", err)
	}
	if err := Collect(p.Dir, nil); !errors.Is(err, ErrServed) {
		t.Errorf("collecting gave %v", err)
	}
	testenv.WriteFile(t, p.Path("node_modules/.cache/x"), "cache")
	b.Close()
	b.lookers.Wait()
	b.tree.Close()
	testenv.Must(t, Collect(p.Dir, nil))
	if dropped, err := Drop(p.Dir, nil); !dropped || err != nil || WasUsed(p.Dir) {
		t.Errorf("dropping gave %t, %v", dropped, err)
	}
	if got := layerFile(t, p.Dir, "./node_modules", ".cache/x"); got != "cache" {
		t.Errorf("the layer holds %q", got)
	}
}

func TestATreeThatIsNoLongerUsedGoes(t *testing.T) {
	p := newProject(t)
	b, _ := open(t, p.Dir)
	b.Close()
	b.Drain(t.Context())
	testenv.Must(t, Collect(p.Dir, nil))
	if !WasUsed(p.Dir) {
		t.Fatal("a tree that was just used is gone")
	}
	testenv.Command{}.Output(t, "touch", "-t", "200101010000", p.Path(".yarn/pnpmount/disk/index"))
	testenv.Must(t, Collect(p.Dir, nil))
	if left, _ := os.ReadDir(p.Path(".yarn/pnpmount/disk/trees")); len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}

func TestARealInstallAndAnUnreadablePackageAreRefused(t *testing.T) {
	p := newProject(t)
	testenv.WriteFile(t, p.Path("node_modules/real/index.js"), "")
	if _, _, err := tryOpen(t, p.Dir); !errors.Is(err, inplace.ErrOccupied) {
		t.Errorf("with a real install: %v", err)
	}
	testenv.Must(t, os.RemoveAll(p.Path("node_modules")))
	testenv.WriteFile(t, p.Zip(testenv.Package{Name: "zipped"}), strings.Repeat("no zip", 100))
	if _, _, err := tryOpen(t, p.Dir); err == nil || !strings.Contains(err.Error(), "cannot read zipped@npm:1.0.0") {
		t.Errorf("with a damaged zip: %v", err)
	}
	if _, err := os.Lstat(p.Path("node_modules")); err == nil {
		t.Error("a part of the tree is in place")
	}
}
