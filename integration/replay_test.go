//go:build linux

package integration

import (
	"fmt"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

const loadedFiles = 300

// loaderScript requires as many files as it is told, and prints what the last one holds. It then ends, or waits.
const loaderScript = `let last;
	for (let i = 0; i < process.argv[2]; i++) last = require("many/f" + i);
	console.log(last);
	if (process.argv[3]) setInterval(() => {}, 1000);`

func manyFiles(version string) testenv.Package {
	files := map[string]string{}
	for i := range loadedFiles {
		files[fmt.Sprintf("f%d.js", i)] = fmt.Sprintf("module.exports = %q", version)
	}
	return testenv.Package{Name: "many", Version: version, Files: files}
}

func TestANewMountIsWarmedAheadOfAProgramThatHasRunBefore(t *testing.T) {
	t.Parallel()
	for _, way := range []string{"in place", "run"} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			asEachUser(t, func(t *testing.T, u *user) {
				project := testenv.Fabricate(t, manyFiles("1.0.0"))
				testenv.WriteFile(t, project.Path("load.js"), loaderScript)
				u.own(project.Base)
				// One core would get no player.
				u.command.Env = append(u.command.Env, "GOMAXPROCS=2")
				load := "pnpmount run --linger 5m node load.js "
				start, serverLog := func() {}, func() string { return u.warmServer().Log }
				if way == "in place" {
					load = "node load.js "
					start, serverLog = func() { u.mountInPlace(project.Dir) }, func() string { return u.status(project.Dir).Log }
				}
				start()
				u.wantOutput(project.Dir, load+strconv.Itoa(loadedFiles), "1.0.0")
				u.unmount(project.Dir)

				// A trace holds paths alone, so it brings back nothing of the old version.
				project.Refabricate(t, manyFiles("2.0.0"))
				u.command.Env = append(u.command.Env, "PNPMOUNT_DEBUG=1")
				start()
				paused := u.in(project.Dir).Start(t, "sh", "-c", "exec "+load+"20 wait")
				testenv.Eventually(t, "the first files", func() bool { return strings.Contains(paused.Printed(), "2.0.0") })
				log := serverLog()
				testenv.Eventually(t, "a read of each file, which the program has not come to", func() bool {
					return strings.Count(testenv.ReadFile(t, log), ": READ ") > loadedFiles
				})
				wantText(t, testenv.ReadFile(t, log), fmt.Sprintf(`"f%d"`, loadedFiles-1), fmt.Sprintf(`"f%d.js"`, loadedFiles-1))
				u.wantOutput(project.Dir, load+strconv.Itoa(loadedFiles), "2.0.0")
				paused.Signal(t, syscall.SIGTERM)
				paused.Wait(t)
				u.unmount(project.Dir)
			})
		})
	}
}
