package pnp_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"pnpmount/internal/dev/testenv"
	"pnpmount/pnp"
)

func ignoring(t *testing.T, pattern string) *pnp.Manifest {
	t.Helper()
	quoted, err := json.Marshal(pattern)
	testenv.Must(t, err)
	return parse(t, fmt.Sprintf(`{"ignorePatternData": %s, "packageRegistryData": [[null, [[null, {"packageLocation": "./"}]]]]}`, quoted))
}

func TestIgnorePatternsMeanWhatTheyDoInJavaScript(t *testing.T) {
	project := testenv.Install(t, "", testenv.Options{
		Files: map[string]string{"package.json": "{}"},
		Settings: map[string]string{"pnpEnableInlining": "false",
			"pnpIgnorePatterns": `["./a/**", "**/fixtures/*.js", "{b,c}/?", "d/[0-9]*", "e/!(keep)", "f/😀", "g/+(x|y)"]`},
	})
	var written struct{ IgnorePatternData string }
	testenv.Must(t, json.Unmarshal([]byte(testenv.ReadFile(t, project.Path(".pnp.data.json"))), &written))

	patterns := []string{written.IgnorePatternData, `^a$`, `^a.b$`, `^\w+$`, `^\d$`, `^a\sb$`, `^[^]$`, `^..$`, `(?<!x)y$`, `^(.)\1`, `^(?<n>a)\k<n>`, `\bb`, `^[😀]+$`, `^a\/b`, `^a{,1}`}
	paths := []string{"a", "aa", "a\n", "a\nb", "a\rb", "a\u2028b", "a\u00a0b", "a/b", "a/.hidden/c", "ab", "éb", "é", "٣", "😀", "xy", "y", "b/x", "b/😀", "b/xx",
		"x/fixtures/y.js", "x/fixtures/y/z.js", "d/1x", "d/x", "e/keep", "e/drop", "f/😀", "f/😁", "g/xyx", ".yarn/sdks/x", ".yarn/cache/x", "a{,1}"}
	input, err := json.Marshal([][]string{patterns, paths})
	testenv.Must(t, err)
	var want [][]bool
	testenv.Must(t, json.Unmarshal([]byte(testenv.Node(t, project.Dir, "-p",
		`const [patterns, paths] = JSON.parse(process.argv[1]); JSON.stringify(patterns.map(p => paths.map(s => RegExp(p).test(s))))`, string(input))), &want))
	for i, pattern := range patterns {
		m := ignoring(t, pattern)
		for j, path := range paths {
			if ignored := m.Owner("/project/"+path) == nil; ignored != want[i][j] {
				t.Errorf("%.40s ignores %q: %t", pattern, path, ignored)
			}
		}
	}
}

func TestBadIgnorePatterns(t *testing.T) {
	for pattern, says := range map[string]string{`(`: "not a regular expression", `^(?=(a+)+b)`: "too costly"} {
		r := newResolver(t, ignoring(t, pattern), pnp.Options{})
		_, err := r.Resolve("x", "/project/aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa/b")
		wantError(t, err, pnp.ErrDamagedManifest, says, "pnpIgnorePatterns")
	}
}
