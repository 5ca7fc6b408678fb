package state

import (
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/nofollow"
)

func (s *Store) layerDir(key string) string { return s.dir + "/layers/" + folderName(key, key) }

// Layer returns the folder with what was written under a key, or "" if there is none. It answers
// from memory.
func (s *Store) Layer(key string) string { return (*s.layers.Load())[key] }

// Keys returns the keys of the known layers, sorted.
func (s *Store) Keys() []string { return slices.Sorted(maps.Keys(*s.layers.Load())) }

// Probe is Layer after a look at the disk, for a layer that another process may just have changed.
func (s *Store) Probe(key string) string {
	s.scanning.Lock()
	defer s.scanning.Unlock()
	files := s.layerDir(key) + "/files"
	if _, err := nofollow.Lstat(files); err != nil {
		files = ""
	}
	if files != s.Layer(key) {
		layers := maps.Clone(*s.layers.Load())
		if layers[key] = files; files == "" {
			delete(layers, key)
		}
		s.layers.Store(&layers)
	}
	return files
}

// Rescan learns from the disk which layers there are.
func (s *Store) Rescan() {
	s.scanning.Lock()
	defer s.scanning.Unlock()
	layers := map[string]string{}
	names, _ := nofollow.List(s.dir + "/layers")
	for _, name := range names {
		dir := s.dir + "/layers/" + name
		if key, err := readSmall(dir + "/about"); err == nil && s.layerDir(key) == dir {
			layers[key] = dir + "/files"
		}
	}
	s.layers.Store(&layers)
}

// Notices returns the folder in which a file appears for a moment when a layer has changed.
func (s *Store) Notices() string { return s.dir + "/notices" }

// A Notice says that something which mounts may have cached has changed.
type Notice struct {
	layer string // a folder name; "" after a reset or an install
	// IsInstall is set if no layer has changed, but what was marked as removed is to come back.
	IsInstall bool
	// Own is set if this process made the change, and its kernel knows of it.
	Own bool
}

const installSender = "install"

var processID = strconv.Itoa(os.Getpid())

// ParseNotice reads the name of a file in [Store.Notices].
func ParseNotice(name string) Notice {
	sender, layer, _ := strings.Cut(name, "+")
	return Notice{layer: layer, IsInstall: sender == installSender, Own: sender == processID}
}

// IsReset reports whether anything may have changed.
func (n Notice) IsReset() bool { return n.layer == "" && !n.IsInstall }

// Concerns reports whether the notice is about the layer with a key.
func (n Notice) Concerns(key string) bool { return n.layer == folderName(key, key) }

// AnnounceInstall tells every mount of the project of an install, which may change no file.
func (s *Store) AnnounceInstall() { s.post(installSender) }

func (s *Store) post(name string) {
	// Without room for a notice, there was none for the change either.
	if err := nofollow.Mknod(s.Notices()+"/"+name, unix.S_IFIFO|0o600); err == nil {
		_ = nofollow.Unlink(s.Notices() + "/" + name)
	}
}

// StandIn opens a file that every mount of the project locks in place of a zipped one.
func (s *Store) StandIn(key, path string) (file *os.File, err error) {
	err = s.Change(func(*Change) error {
		file, err = nofollow.Open(s.dir+"/locks/"+folderName("", key+"\x00"+path)[1:], unix.O_RDWR|unix.O_CREAT, 0o600)
		return err
	})
	return file, err
}
