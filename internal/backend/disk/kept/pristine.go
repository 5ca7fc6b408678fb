package kept

import (
	"hash/crc32"

	"pnpmount/internal/overlay"
	"pnpmount/layout"
)

// undoesEdit reports whether an edited file has its package's bytes again. Yarn 1 does that to every file,
// long before it writes its state file.
func (g *gathering) undoesEdit(u unit, l *listing, f *finding) bool {
	if r := l.byPath[f.path]; r == nil || r.Role != written || !f.IsRegular() {
		return false
	}
	original, _, exists := overlay.Unwritten(g.Layout(), layout.Part{Key: l.Key, Path: f.path})
	if !exists {
		return false
	}
	attr, err := original.Attr()
	if err != nil || !attr.IsRegular() || attr.Size != f.Size {
		return false
	}
	want, wantErr := checksumOfNode(original, &attr)
	got, gotErr := checksum(u.real(f.path), &f.Attr)
	return wantErr == nil && gotErr == nil && got == want
}

func checksumOfNode(file layout.Node, attr *layout.Attr) (uint32, error) {
	content := file.Content()
	if content == nil {
		return checksum(file.DiskPath(), attr)
	}
	sum := crc32.NewIEEE()
	_, err := content.WriteTo(sum)
	return sum.Sum32(), err
}
