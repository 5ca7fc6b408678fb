package textfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestDecode(t *testing.T) {
	for data, want := range map[string]string{
		"":                              "",
		"a\r\n":                         "a\r\n",
		"\ufeffaé":                      "aé",
		"\xff\xfea\x00\xe9\x00":         "aé",
		"\xfe\xff\x00a\xd8\x3d\xde\x00": "a😀",
		"a\x00\xe9\x00":                 "aé",
		"\x00a\x00\xe9":                 "aé",
		"\xff\xfea\x00b":                "a",
	} {
		if got := string(Decode([]byte(data))); got != want {
			t.Errorf("Decode(%q) = %q, want %q", data, got, want)
		}
	}
}

func TestCheck(t *testing.T) {
	for text, want := range map[string]error{
		"a: '<<<<<<<'\n":                     nil,
		"<<<<<<< HEAD\n":                     ErrConflict,
		"version https://git-lfs.github.com": ErrLFSPointer,
	} {
		if err := Check([]byte(text)); !errors.Is(err, want) {
			t.Errorf("Check(%q) = %v, want %v", text, err, want)
		}
	}
	if err := Check([]byte("a <<<<<<<\r\nb\r\n<<<<<<< ours")); err == nil || !strings.HasPrefix(err.Error(), "line 3:") {
		t.Errorf("the error is %v, want one on line 3", err)
	}
}

func TestRead(t *testing.T) {
	dir := t.TempDir()
	file, pipe := filepath.Join(dir, "file"), filepath.Join(dir, "pipe")
	if err := errors.Join(os.WriteFile(file, []byte("\ufeffab"), 0o600), syscall.Mkfifo(pipe, 0o600)); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(file, 5); err != nil || string(got) != "ab" {
		t.Errorf("read %q, %v", got, err)
	}
	for path, want := range map[string]error{file: ErrTooLarge, pipe: ErrNotRegular, dir: ErrNotRegular, file + "x": fs.ErrNotExist} {
		if _, err := Read(path, 4); !errors.Is(err, want) || !strings.Contains(err.Error(), path) {
			t.Errorf("reading %s gives %v, want %v", path, err, want)
		}
	}
}
