package archive

import (
	"bytes"
	"os"
	"syscall"
)

// Mentions reports whether the name of an entry of the zip at path may hold text. It is many
// times faster than opening the zip, keeps nothing, and is true for a zip that cannot be read.
func Mentions(path, text string) bool {
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return true
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return true
	}
	directory, _, err := findDirectory(f, info.Size())
	if err != nil {
		return true
	}
	buffer := blockBuffers.Get().(*[blockBytes]byte)
	defer blockBuffers.Put(buffer)
	// The parts overlap, so that text is whole in one of them.
	for at := int64(0); at < directory.Size(); at += int64(max(1, blockBytes-len(text))) {
		part := buffer[:min(blockBytes, directory.Size()-at)]
		if _, err := directory.ReadAt(part, at); err != nil || bytes.Contains(part, []byte(text)) {
			return true
		}
	}
	return false
}
