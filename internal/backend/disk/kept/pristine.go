package kept

import (
	"hash/crc32"
	"strings"

	"pnpmount/internal/base/paths"
)

// undoesEdit reports whether an edited file has its zip's bytes again. Yarn 1 does that to every file, long
// before it writes its state file.
func (g *gathering) undoesEdit(u unit, l *listing, f *finding) bool {
	r, tree := l.byPath[f.path], g.Layout()
	if r == nil || r.Role != written || !f.IsRegular() || tree == nil {
		return false
	}
	homes := tree.PathsOf(l.Key)
	if len(homes) == 0 {
		return false
	}
	original := tree.Root()
	for name := range strings.SplitSeq(paths.Join(homes[0], f.path), "/") {
		var err error
		if original, err = original.Lookup(name); err != nil {
			return false
		}
	}
	if original.Content() == nil {
		return false
	}
	want := crc32.NewIEEE()
	if size, err := original.Content().WriteTo(want); err != nil || size != f.Size {
		return false
	}
	got, err := checksum(u.real(f.path), &f.Attr)
	return err == nil && got == want.Sum32()
}
