//go:build linux

package integration

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestEveryFormOfExportHoldsTheMountsTree(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	view, out := u.mount(project.Dir), u.tempDir()
	u.sh(view+"/node_modules", "echo edited >zipped/lib/a.js; rm unplugged/index.js; mkdir .prisma; touch .prisma/client.js; head -c 3000000 /dev/urandom >zipped/large")
	want := testenv.TakeSnapshot(t, view)
	u.sh(view+"/node_modules", "mkdir -p .cache zipped/node_modules/.cache; touch .cache/a zipped/node_modules/.cache/b; git init -q "+project.Dir)

	wantText(t, u.pnpmount("export", project.Dir, out+"/folder").Stderr, "included 3 files written into node_modules", "node_modules/.cache", project.Base+"/live")
	u.sh(out, "mkdir empty gz zst tar stream; pnpmount export "+project.Dir+" - | tar -xC stream")
	for _, dest := range []string{"empty", "a.tar", "a.tar.gz", "a.tar.zst"} {
		u.pnpmount("export", project.Dir, out+"/"+dest)
	}
	u.sh(out, "tar -xf a.tar -C tar; tar -xzf a.tar.gz -C gz; tar --zstd -xf a.tar.zst -C zst")
	for _, dir := range []string{"folder", "empty", "tar", "gz", "zst", "stream"} {
		if changes := want.Changes(testenv.TakeSnapshot(t, out+"/"+dir)); len(changes) > 0 {
			t.Errorf("%s differs from the mount: %q", dir, changes)
		}
	}
}

func TestTarsAreReproducible(t *testing.T) {
	t.Parallel()
	sums := map[string]bool{}
	for i, u := range []*user{newUser(t), newOrdinaryUser(t)} {
		project := testenv.Install(t, "monorepo", testenv.Options{Folder: []string{"project", "another name"}[i]})
		u.own(project.Base)
		if i == 1 {
			u.sh(project.Base, "find . -type f -exec touch -d 2020-01-01 {} +; chmod -R go-rwx .")
			u.command.Env = append(u.command.Env, "GOMAXPROCS=1", "TZ=Asia/Tokyo")
			u.sh(u.mount(project.Dir), "mkdir node_modules/.cache; touch node_modules/.cache/entry")
		}
		sums[u.sh(project.Dir, `for f in m.tar m.tar.gz m.tar.zst; do
			pnpmount export . ../$f --modules-only --workspace apps/legacy >/dev/null; sha256sum <../$f
			pnpmount export . ../root-$f --modules-only >/dev/null; sha256sum <../root-$f; done`)] = true
	}
	if len(sums) != 1 {
		t.Errorf("the tars differ: %v", sums)
	}
}

func TestExportHonoursDockerignoreAndTheEpoch(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	packages := smallPackages()
	packages[0].Files[".env"], packages[0].Files["README.md"] = "", ""
	project := testenv.Fabricate(t, packages...)
	u.sh(project.Dir, `mkdir docs; touch .env packages/space/.env docs/a.md docs/keep.md; touch -d @1000 old
		printf '\357\273\277**/.env\r\nnode_modules\r\n**/*.md\r\n!docs/keep.md\r\npackages/space/lib\r\n' >.dockerignore`)
	wantText(t, u.mountAt(project.Dir, project.Base+"/view").Stderr, ".dockerignore lists node_modules", "--build-context")

	u.sh(project.Dir, "SOURCE_DATE_EPOCH=2000 pnpmount export . out")
	u.wantOutput(project.Path("out"), "find . -name .env -o -name '*.md' -o -name .dockerignore -o -name out -o -path '*space/lib' | sort; stat -c %Y old package.json docs",
		"./docs/keep.md ./node_modules/zipped/.env ./node_modules/zipped/README.md 1000 2000 2000")
	u.wantFailure(project.Dir, "SOURCE_DATE_EPOCH=soon pnpmount export . ../other", "SOURCE_DATE_EPOCH")
}

func TestBadDestinationsAreRefused(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	u.sh(project.Base, "mkdir full; echo mine | tee full/file old.tar file; ln -s project link")
	before := sourcesOf(t, project)
	for dest, says := range map[string]string{"full": "not empty", "old.tar": "exists", "file": "exists", "project": "the project itself", "link": "the project itself"} {
		wantRefusal(t, u.try("export", project.Dir, project.Base+"/"+dest), 5, says)
	}
	wantText(t, u.attempt(project.Dir, `script -qec "pnpmount export . -" /dev/null </dev/null`).Stdout, "not written to a terminal")
	wantSameSources(t, project, before)
}

func TestAFailedExportLeavesNothingThatLooksComplete(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	zip := project.Zip(smallPackages()[0])
	testenv.WriteFile(t, zip, strings.Replace(testenv.ReadFile(t, zip), "echo ran", "echo bad", 1))
	out := u.tempDir()
	u.sh(out, "mkdir empty")
	for _, dest := range []string{"folder", "empty", "a.tar", "a.tar.zst"} {
		wantRefusal(t, u.try("export", project.Dir, out+"/"+dest), 1, filepath.Base(zip), "checksum")
	}
	u.wantOutput(out, "find .", ". ./empty")
	u.wantFailure(out, "pnpmount export "+project.Dir+" - | tar -t", "tar:")
}

func TestAnInterruptedExportLeavesNothing(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), testenv.Generate(t, testenv.Size{Instances: 200, Files: 40000})
	for _, dest := range []string{"folder", "a.tar.gz"} {
		out := u.tempDir()
		export := u.command.Start(t, "pnpmount", "export", project.Dir, out+"/"+dest)
		for entries := []os.DirEntry{}; len(entries) == 0 && !export.Ended(); {
			entries, _ = os.ReadDir(out)
		}
		export.Signal(t, syscall.SIGTERM)
		wantRefusal(t, export.Wait(t), 143)
		u.wantOutput(out, "ls -A", "")
	}
}
