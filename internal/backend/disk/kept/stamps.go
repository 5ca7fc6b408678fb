package kept

import (
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"pnpmount/internal/base/fileattr"
	"pnpmount/internal/overlay"
	program "pnpmount/internal/sys/role"
	"pnpmount/internal/sys/watch"
	"pnpmount/internal/yarn"
	"pnpmount/internal/yarn/packagejson"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// A stamp is a hash that changes when something does. That of nothing is 0.

const (
	folderStamp = 1
	// unknownStamp equals that of nothing real.
	unknownStamp = 2
)

func hashNumbers(numbers ...int64) uint64 {
	h, buffer := fnv.New64a(), make([]byte, 0, 64)
	for _, n := range numbers {
		buffer = binary.LittleEndian.AppendUint64(buffer, uint64(n))
	}
	_, _ = h.Write(buffer)
	return h.Sum64()
}

// entryStamp opens no file. What the layout makes up has a date and an ID that follow its content.
func entryStamp(e *overlay.Entry) uint64 {
	switch {
	case e.IsDir():
		return folderStamp
	case e.IsWritten():
		return writtenStamp(&e.Attr)
	case e.DiskPath() == "":
		return hashNumbers(int64(e.Mode), e.Size, int64(e.ID.Device), int64(e.ID.Number))
	}
	// A second write within the clock's tick leaves the same dates, so the file is copied again.
	var isFresh int64
	if time.Since(e.Ctime).Abs() < watch.ClockTick {
		isFresh = time.Now().UnixNano()
	}
	return hashNumbers(int64(e.Mode), e.Size, e.Mtime.UnixNano(), e.Ctime.UnixNano(), int64(e.ID.Number), isFresh)
}

func writtenStamp(inLayer *fileattr.Attr) uint64 {
	if inLayer.IsDir() {
		return folderStamp
	}
	return hashNumbers(int64(inLayer.Mode), inLayer.Size, inLayer.Mtime.UnixNano(), int64(inLayer.ID.Number))
}

// layerStamp goes by the entries' names and the folders' dates. What is written into a file shows in
// the tree by itself, since the two share it.
func layerStamp(layer string) uint64 {
	if layer == "" {
		return 0
	}
	h := fnv.New64a()
	_ = filepath.WalkDir(layer, func(path string, d fs.DirEntry, err error) error {
		_, _ = io.WriteString(h, path[len(layer):])
		if err == nil && d.IsDir() {
			fmt.Fprint(h, watch.ChangeTime(path).UnixNano())
		}
		return nil
	})
	return h.Sum64()
}

func stampFile(h io.Writer, path string) {
	if info, err := os.Stat(path); err == nil {
		fmt.Fprint(h, info.Mode(), info.Size(), info.ModTime().UnixNano())
	}
	fmt.Fprintln(h)
}

// A planStamp stands for all that a tree follows from, but for the layers and the real folders.
type planStamp struct{ Hash uint64 }

// A Plan is what a tree is to hold.
type Plan struct {
	Files *overlay.FS
	stamp planStamp
	// release stands for this program. Another may make other files of the same zip and manifest.
	release string
	// commands are the real paths at which workspaces and portals may have their binaries.
	commands []string
}

// NewPlan takes the manifest and the flags that the files' tree was made from.
func NewPlan(files *overlay.FS, manifest *pnp.Manifest, flags []string) *Plan {
	p, tree, h := &Plan{Files: files}, files.Tree(), fnv.New64a()
	for _, source := range tree.Sources() {
		fmt.Fprint(h, source)
		if strings.HasSuffix(source, ".zip") {
			stampFile(h, source)
		} else if file, err := packagejson.Read(source + "/package.json"); err == nil {
			stampFile(h, source+"/package.json")
			for _, target := range file.Bin {
				path := filepath.Join(source, target)
				p.commands = append(p.commands, path, path+".js", path+"/index.js")
			}
		}
	}
	var release strings.Builder
	self, _ := program.Executable()
	stampFile(&release, self)
	p.release = release.String()
	fmt.Fprint(h, p.release, flags, tree.Dir(), tree.ModulesFolders())
	stampGraph(h, manifest, tree)
	p.stamp.Hash = h.Sum64()
	return p
}

func stampGraph(h io.Writer, manifest *pnp.Manifest, tree *layout.Tree) {
	for _, file := range append(manifest.Files(), filepath.Join(manifest.Dir(), yarn.Lockfile)) {
		stampFile(h, file)
	}
	// The manifest may have been written again since it was read.
	for _, p := range manifest.Packages() {
		home, _ := tree.Home(p.Locator)
		_, _ = io.WriteString(h, p.Locator.Reference+"\x00"+home+"\x00")
	}
}

// commandStamp changes when a workspace's binary is built, which gives it its place in .bin.
func (p *Plan) commandStamp() (stamp uint64) {
	for _, path := range p.commands {
		h := fnv.New64a()
		fmt.Fprint(h, path)
		stampFile(h, path)
		stamp += h.Sum64()
	}
	return stamp
}
