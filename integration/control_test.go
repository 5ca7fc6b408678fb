//go:build linux

package integration

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

// firstRelease has state format 1, and servers without a socket.
const firstRelease = "343ed7591be8e1d0d922e7e95b43378b76cabd99"

func TestTheFirstReleasesMountsAndStateAreUnderstood(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	old, view := testenv.Release(t, firstRelease), u.tempDir()
	before := sourcesOf(t, project)
	u.unmountAtEnd(view)
	u.unmountAtEnd(project.Dir)
	u.sh(project.Dir, old+" .; "+old+" . "+view+`; cd node_modules
		echo edited >zipped/index.js; rm -r zipped/lib; mkdir .cache; echo cached >.cache/entry; mv live/lib/a.js live/lib/moved.js`)
	for _, path := range []string{view, project.Dir} {
		if mount := u.status(path); mount.State != "ok" || mount.PID == 0 {
			t.Errorf("status: %+v", mount)
		}
		u.unmount(path)
	}
	u.wantNoServer(project.Dir)
	wantSameSources(t, project, before)

	u.wantOutput(u.mount(project.Dir)+"/node_modules", "cat zipped/index.js .cache/entry live/lib/moved.js; test ! -e zipped/lib; echo x >live/index.js", "edited cached a")
	// The kept copy does not close the folder to that release.
	wantText(t, u.sh(project.Dir, old+" changes"), "zipped/index.js")
}

func TestAServerThatHangsGivesAMessage(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	u.mountInPlace(project.Dir)
	pid := u.status(project.Dir).PID
	testenv.Must(t, syscall.Kill(pid, syscall.SIGSTOP))
	defer syscall.Kill(pid, syscall.SIGCONT) //nolint:errcheck // It may have ended.
	cure := fmt.Sprint("kill -CONT ", pid)

	wantText(t, u.pnpmount("status").Stdout, "hung: "+project.Dir)
	wantRefusal(t, u.try(project.Dir), 5, "does not answer", cure)
	wantRefusal(t, u.try("run", "--project", project.Dir, "true"), 5, "does not answer", cure)
	wantText(t, u.pnpmount("reset", project.Dir).Stderr, "does not answer", cure)
	wantText(t, u.pnpmount("unmount", "--lazy", project.Dir).Stderr, "does not answer", cure)
	if left := testenv.MountsUnder(t, project.Dir); len(left) > 0 {
		t.Errorf("%q stay", left)
	}
}

func TestResetHasTakenEffectWhenItReturns(t *testing.T) {
	t.Parallel()
	u, project := newUser(t), smallProject(t)
	// A socket's path may have some hundred bytes.
	u.command.Env = append(u.command.Env, "TMPDIR=/nowhere", "HOME="+u.stateHome+"/"+strings.Repeat("long", 40), "XDG_STATE_HOME=")
	modules := u.mount(project.Dir, "--modules-only")
	u.wantOutput(modules, "for i in 1 2 3 4 5; do rm -r zipped; echo x >unplugged/lib/a.js; pnpmount reset "+project.Dir+" >/dev/null; cat zipped/lib/a.js unplugged/lib/a.js; done", "aaaaaaaaaa")
	u.wantOutput(u.stateHome, "find . -type s -printf '%m '; stat -c %a long*/.local/state/pnpmount", "600 700")
}
