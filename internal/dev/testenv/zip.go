package testenv

import (
	"archive/zip"
	"cmp"
	"hash/crc32"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// ZipEntry is an entry of a zip, written just as it is given.
type ZipEntry struct {
	// Name is from the archive's root, so a package's files start with "node_modules/NAME/".
	Name string
	// Body is a file's content, or a symlink's target.
	Body string
	// Stream replaces Body where that would be too large to hold.
	Stream io.Reader
	// Mode is 0644 if zero.
	Mode    fs.FileMode
	Deflate bool
}

var yarnMtime = time.Date(1984, time.June, 22, 21, 50, 0, 0, time.UTC)

// WriteZip writes a zip, replacing any by rename, as Yarn does.
func WriteZip(t TB, path string, entries ...ZipEntry) {
	t.Helper()
	Must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	file, err := os.Create(path + ".partial")
	Must(t, err)
	defer file.Close()
	archive := zip.NewWriter(file)
	for _, entry := range entries {
		Must(t, entry.write(archive))
	}
	Must(t, archive.Close())
	Must(t, os.Rename(file.Name(), path))
}

func (e ZipEntry) write(archive *zip.Writer) error {
	header := &zip.FileHeader{Name: e.Name, Modified: yarnMtime}
	header.SetMode(cmp.Or(e.Mode, 0o644))
	create := archive.CreateHeader
	if e.Deflate {
		header.Method = zip.Deflate
	} else if e.Stream == nil {
		// CreateHeader would put the sizes after the data, which Yarn's zips never do.
		create = archive.CreateRaw
		header.CRC32 = crc32.ChecksumIEEE([]byte(e.Body))
		header.CompressedSize64, header.UncompressedSize64 = uint64(len(e.Body)), uint64(len(e.Body))
	}
	content, err := create(header)
	if err != nil {
		return err
	}
	if e.Stream == nil {
		e.Stream = strings.NewReader(e.Body)
	}
	_, err = io.Copy(content, e.Stream)
	return err
}

// yarnEntries lists files under a folder as Yarn packs them, each after the folders that hold it.
func yarnEntries(folder string, files map[string]string, deflate bool) []ZipEntry {
	var entries []ZipEntry
	listed := map[string]bool{}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		file := ZipEntry{Name: folder + "/" + name, Body: files[name], Deflate: deflate}
		for i, char := range file.Name {
			if dir := file.Name[:i+1]; char == '/' && !listed[dir] {
				listed[dir] = true
				entries = append(entries, ZipEntry{Name: dir, Mode: fs.ModeDir | 0o755})
			}
		}
		if strings.HasPrefix(file.Body, "#!") {
			file.Mode = 0o755
		}
		entries = append(entries, file)
	}
	return entries
}
