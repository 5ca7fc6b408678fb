package export

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pnpmount/archive"
	"pnpmount/internal/dev/testenv"
	"pnpmount/internal/overlay"
	"pnpmount/internal/overlay/state"
	"pnpmount/layout"
	"pnpmount/pnp"
)

func openFiles(t *testing.T, project *testenv.Project, options layout.Options) *overlay.FS {
	t.Helper()
	manifest, err := pnp.Open(project.Dir)
	testenv.Must(t, err)
	tree, err := layout.New(manifest, archive.NewCache(archive.Limits{}), options)
	testenv.Must(t, err)
	store, err := state.Open(manifest.Dir(), true)
	testenv.Must(t, err)
	return overlay.New(tree, store)
}

func exportTo(ctx context.Context, files *overlay.FS, options Options, path string) (Report, error) {
	destination, err := NewDestination(path, files.Tree().Project())
	if err != nil {
		return Report{}, err
	}
	return ToPath(ctx, files, options, destination, &Progress{})
}

func streamOf(t *testing.T, files *overlay.FS, options Options) []byte {
	t.Helper()
	var out bytes.Buffer
	_, err := ToStream(t.Context(), files, options, &out, &Progress{})
	testenv.Must(t, err)
	return out.Bytes()
}

func plainProject(t *testing.T) *testenv.Project {
	t.Helper()
	zipped := map[string]string{"cli.js": "#!/bin/sh\n", "large": strings.Repeat("x", maxReadAhead+1)}
	return testenv.Fabricate(t,
		testenv.Package{Name: "zipped", Bin: map[string]string{"cli": "cli.js"}, Files: zipped},
		testenv.Package{Name: "space", Workspace: "packages/space"},
		testenv.Package{Name: "outside", Location: "../outside"})
}

func TestEverySinkWritesTheSameTree(t *testing.T) {
	t.Parallel()
	files, out := openFiles(t, plainProject(t), layout.Options{}), testenv.TempDir(t)
	_, err := exportTo(t.Context(), files, Options{}, out+"/folder")
	testenv.Must(t, err)
	if got := testenv.ReadFile(t, out+"/folder/node_modules/.bin/cli"); got != "#!/bin/sh\n" {
		t.Errorf("the command holds %q", got)
	}
	want := testenv.TakeSnapshot(t, out+"/folder")
	for _, name := range []string{"a.tar", "a.tgz", "a.tar.zst"} {
		_, err := exportTo(t.Context(), files, Options{}, filepath.Join(out, name))
		testenv.Must(t, err)
		unpacked := testenv.TempDir(t)
		testenv.Command{Dir: unpacked}.Output(t, "tar", "-xf", filepath.Join(out, name))
		if changes := want.Changes(testenv.TakeSnapshot(t, unpacked)); len(changes) > 0 {
			t.Errorf("%s differs from the folder: %q", name, changes)
		}
	}
	if string(streamOf(t, files, Options{})) != testenv.ReadFile(t, out+"/a.tar") {
		t.Error("the stream differs from the tar")
	}
}

func TestNoProjectFileIsDatedAfterTheEpoch(t *testing.T) {
	t.Parallel()
	project := plainProject(t)
	testenv.Must(t, os.Chtimes(project.Path("index.js"), time.Time{}, time.Unix(1000, 0)))
	stream := streamOf(t, openFiles(t, project, layout.Options{}), Options{Epoch: new(time.Unix(2000, 0))})
	dates := map[string]int64{}
	for reader := tar.NewReader(bytes.NewReader(stream)); ; {
		header, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		testenv.Must(t, err)
		dates[header.Name] = header.ModTime.Unix()
	}
	if got := []int64{dates["index.js"], dates["package.json"]}; !slices.Equal(got, []int64{1000, 2000}) {
		t.Errorf("an old and a new file are dated %v", got)
	}
}

func TestACancelledExportLeavesNothingThatLooksWhole(t *testing.T) {
	t.Parallel()
	files, out := openFiles(t, plainProject(t), layout.Options{}), testenv.TempDir(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, name := range []string{"folder", "a.tar.gz"} {
		if _, err := exportTo(ctx, files, Options{}, filepath.Join(out, name)); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if left, _ := os.ReadDir(out); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
	var stream bytes.Buffer
	if _, err := ToStream(ctx, files, Options{}, &stream, &Progress{}); !errors.Is(err, context.Canceled) {
		t.Errorf("the stream: got %v", err)
	}
	if _, err := tar.NewReader(&stream).Next(); !errors.Is(err, tar.ErrHeader) {
		t.Errorf("reading the stream gave %v", err)
	}
}

func TestDestinationsThatHoldSomethingAreRefused(t *testing.T) {
	t.Parallel()
	project := plainProject(t)
	testenv.WriteFile(t, project.Base+"/old.tar", "mine")
	for name, says := range map[string]string{"outside": "not empty", "old.tar": "exists", "project": "the project itself"} {
		_, err := NewDestination(filepath.Join(project.Base, name), project.Dir)
		if !errors.Is(err, ErrDestination) || !strings.Contains(err.Error(), says) {
			t.Errorf("%s: got %v, want %q", name, err, says)
		}
	}
}
