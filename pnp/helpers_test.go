package pnp_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
	"pnpmount/pnp"
)

func open(t *testing.T, path string) *pnp.Manifest {
	t.Helper()
	m, err := pnp.Open(path)
	testenv.Must(t, err)
	return m
}

func parse(t *testing.T, data string) *pnp.Manifest {
	t.Helper()
	m, err := pnp.Parse([]byte(data), "/project")
	testenv.Must(t, err)
	return m
}

func newResolver(t *testing.T, m *pnp.Manifest, options pnp.Options) *pnp.Resolver {
	r := pnp.NewResolver(m, options)
	t.Cleanup(r.Close)
	return r
}

func writeFiles(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := testenv.TempDir(t)
	for name, content := range files {
		testenv.WriteFile(t, filepath.Join(dir, name), content)
	}
	return dir
}

// zipOf makes a link of each file whose content starts with "-> ".
func zipOf(t *testing.T, files map[string]string) string {
	t.Helper()
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		header := &zip.FileHeader{Name: name}
		header.SetMode(0o644)
		content, isLink := strings.CutPrefix(files[name], "-> ")
		if isLink {
			header.SetMode(fs.ModeSymlink | 0o777)
		}
		file, err := w.CreateHeader(header)
		testenv.Must(t, err)
		_, err = file.Write([]byte(content))
		testenv.Must(t, err)
	}
	testenv.Must(t, w.Close())
	return out.String()
}

func wantMessage(t *testing.T, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want one with %q", parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("error %q lacks %q", err, part)
		}
	}
}

func wantError(t *testing.T, err, kind error, parts ...string) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Fatalf("error is %v, want %v", err, kind)
	}
	wantMessage(t, err, parts...)
}

func wantFailure(t *testing.T, err error, code pnp.ErrorCode, parts ...string) pnp.ResolveError {
	t.Helper()
	e, ok := errors.AsType[*pnp.ResolveError](err)
	if !ok || e.Code != code {
		t.Fatalf("error is %#v, want %s", err, code)
	}
	wantMessage(t, err, parts...)
	return *e
}
