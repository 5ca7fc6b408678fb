package pnp_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
	"pnpmount/pnp"
)

// BenchmarkLoad loads webapp's manifest, and one that holds 100 renamed copies of
// its packages.
func BenchmarkLoad(b *testing.B) {
	project := testenv.Install(b, "webapp", testenv.Options{})
	loader := testenv.ReadFile(b, project.Path(".pnp.cjs"))
	const opening = "\"packageRegistryData\": [\\\n"
	start, end := strings.Index(loader, opening)+len(opening), strings.Index(loader, "\\\n  ]\\\n}';")
	for _, copies := range []int{1, 100} {
		parts := make([]string, copies)
		for i := range parts {
			parts[i] = strings.NewReplacer("npm:", fmt.Sprintf("n%02d:", i), "-npm-", fmt.Sprintf("-n%02d-", i)).Replace(loader[start:end])
		}
		file := filepath.Join(testenv.TempDir(b), ".pnp.cjs")
		testenv.WriteFile(b, file, loader[:start]+strings.Join(parts, ",")+loader[end:])
		b.Run(fmt.Sprintf("webapp*%d", copies), func(b *testing.B) {
			for b.Loop() {
				m, err := pnp.Load(file)
				testenv.Must(b, err)
				b.ReportMetric(float64(len(m.Packages())), "packages")
			}
		})
	}
}
