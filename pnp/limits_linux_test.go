package pnp_test

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
	"pnpmount/pnp"
)

const cappedVariable = "PNP_TEST_CAPPED"

// capped runs check in a process of its own, which the kernel ends if it takes more
// than 1.5 GiB or a minute of processor time: far more than a linear reader needs.
func capped(t *testing.T, check func()) {
	t.Helper()
	if os.Getenv(cappedVariable) == "" {
		command := []string{os.Args[0], "-test.v", "-test.run=^" + t.Name() + "$"}
		if raceDetector() {
			// Its shadow memory and its slowness would count against the caps.
			command = append([]string{"go", "test", "-race=false", "-count=1", "."}, command[1:]...)
		}
		result := testenv.Command{Env: []string{cappedVariable + "=1"}, Timeout: 15 * time.Minute}.Run(t, command[0], command[1:]...)
		if result.ExitCode != 0 || !strings.Contains(result.Stdout, "--- PASS: "+t.Name()) {
			t.Fatalf("%.4000s", result)
		}
		return
	}
	testenv.Must(t, syscall.Setrlimit(syscall.RLIMIT_DATA, &syscall.Rlimit{Cur: 1536 << 20, Max: 1536 << 20}))
	testenv.Must(t, syscall.Setrlimit(syscall.RLIMIT_CPU, &syscall.Rlimit{Cur: 60, Max: 60}))
	check()
}

func raceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

func repeated(count int, format string) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

func TestManifestLimits(t *testing.T) {
	capped(t, func() {
		sparse := filepath.Join(writeFiles(t, map[string]string{".pnp.cjs": ""}), ".pnp.cjs")
		testenv.Must(t, os.Truncate(sparse, 8<<30))
		_, err := pnp.Load(sparse)
		wantError(t, err, pnp.ErrDamagedManifest, "the limit is 256 MiB")

		refuse := func(data, says string) {
			_, err := pnp.Parse([]byte(data), "/project")
			wantError(t, err, pnp.ErrDamagedManifest, says)
		}
		refuse(`{"a":`+strings.Repeat("[", 8<<20), "nests more than 64 deep")
		refuse(strings.Repeat(`{"a":`, 1<<20), "nests more than 64 deep")
		refuse(`{"a":"`+strings.Repeat(`\"`, 4<<20), "cut short")
		refuse(`{"ignorePatternData":"`+strings.Repeat("a", 65<<10)+`"}`, "over the limit of 64 KiB")
		refuse(`{"fallbackPool":[["`+strings.Repeat("a", 65<<10)+`",null]]}`, "over the limit of 64 KiB")
		refuse(`{"packageRegistryData":[["a",[`+repeated(1<<20+1, `["%d",{"packageLocation":"/"}],`)+`]]]}`, "more than 1048576 packages")
	})
}

func TestTinyValuesCannotClaimMemory(t *testing.T) {
	capped(t, func() {
		_, err := pnp.Parse([]byte(`{"packageRegistryData":[["a",[["1",{"packagePeers":[`+strings.Repeat(`"",`, 40<<20)+`]}]]]]}`), "/project")
		wantError(t, err, pnp.ErrDamagedManifest, "strings")
	})
}

// Each of these would outlast the cap if its work grew with the square of its size.
func TestLargeManifestsStayLinear(t *testing.T) {
	capped(t, func() {
		const count = 200_000
		m := parse(t, `{"enableTopLevelFallback": true, "dependencyTreeRoots": [`+repeated(count, `{"name": "p%d", "reference": "1"},`)+
			`], "packageRegistryData": [[null, [[null, {"packageLocation": "./", "packageDependencies": [`+repeated(count, `["p%d", "1"],`)+`]}]]],`+
			`["needy", [["1", {"packageLocation": "./needy/", "packageDependencies": [["peer", null]], "linkType": "HARD"}]]],`+
			repeated(count, `["p%[1]d", [["1", {"packageLocation": "./p%[1]d/", "packageDependencies": [["needy", "1"]]}]]],`)+`]}`)
		walked := 0
		for p := range m.Walk() {
			if walked++; m.Owner(p.Location+"/a.js") != p {
				t.Fatalf("%s does not own its files", p.Locator)
			}
		}
		if walked != count+2 || len(m.Fallback()) != count {
			t.Errorf("walked %d packages, and %d are in the fallback", walked, len(m.Fallback()))
		}
		_, err := newResolver(t, m, pnp.Options{}).Resolve("peer", "/project/needy/")
		if e := wantFailure(t, err, pnp.CodeMissingPeerDependency, "and 199992 more"); len(e.Ancestors) != count {
			t.Errorf("%d ancestors", len(e.Ancestors))
		}
		if got := pnp.ResolveVirtual(strings.Repeat("/__virtual__/0f/0", count) + "/a"); got != "/a" {
			t.Errorf("the virtual path is %.100s", got)
		}
	})
}

func TestExportsLimits(t *testing.T) {
	capped(t, func() {
		for exports, says := range map[string]string{
			`{"./*": "./` + strings.Repeat("*", 8<<20) + `"}`: "more than any path",
			"[" + strings.Repeat("0,", 4<<20) + "0]":          "more than 524288 values",
		} {
			r, dir := zippedProject(t, zipOf(t, map[string]string{"a/package.json": `{"exports": ` + exports + "}"}))
			_, err := r.Resolve("a/"+strings.Repeat("b", 4000), dir)
			wantFailure(t, err, pnp.CodeExportsResolutionFailed, says)
		}
	})
}
