package control

import (
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"pnpmount/internal/dev/testenv"
	"pnpmount/internal/sys/mounts"
)

type counter struct {
	Handler
	leases atomic.Int32
}

func (*counter) Status() Status { return Status{Project: "/p"} }

func (c *counter) Attach(string) (func(), bool) {
	c.leases.Add(1)
	return func() { c.leases.Add(-1) }, true
}

// listen uses a path that is too long for a socket's address.
func listen(t *testing.T) *Listener {
	t.Helper()
	t.Setenv("XDG_STATE_HOME", t.TempDir()+"/"+strings.Repeat("long", 30))
	l, err := Listen()
	testenv.Must(t, err)
	t.Cleanup(l.Close)
	return l
}

func connect(t *testing.T, l *Listener) *Conn {
	t.Helper()
	conn, err := dial(l.Path())
	testenv.Must(t, err)
	t.Cleanup(conn.Close)
	return conn
}

func TestRequestsAndLeases(t *testing.T) {
	l, server := listen(t), &counter{}
	go l.Serve(server)
	if reply, err := connect(t, l).Call(Request{Verb: GetStatus}, time.Minute); err != nil || reply.Status.Project != "/p" {
		t.Errorf("status gives %+v, %v", reply, err)
	}
	if _, err := connect(t, l).Call(Request{Verb: "dance"}, time.Minute); err == nil || !strings.Contains(err.Error(), `"dance"`) {
		t.Errorf("an unknown verb gives %v", err)
	}

	lease := connect(t, l)
	_, err := lease.Call(Request{Verb: Attach}, time.Minute)
	testenv.Must(t, err)
	held := server.leases.Load()
	lease.Release(time.Minute)
	if left := server.leases.Load(); held != 1 || left != 0 {
		t.Errorf("there were %d leases, and are %d", held, left)
	}

	later := connect(t, l).socket
	testenv.Must(t, later.Send(Request{Version: Version + 1, Verb: Stop}))
	reply, err := later.Receive()
	testenv.Must(t, err)
	if reply.Version != Version || !strings.Contains(reply.Error, "version") {
		t.Errorf("a later version gets %+v", reply)
	}
}

func TestAServerThatDoesNotAnswer(t *testing.T) {
	l := listen(t)
	if _, err := connect(t, l).Call(Request{Verb: GetStatus}, time.Millisecond); !errors.Is(err, ErrHung) {
		t.Errorf("one that hangs gives %v", err)
	}
	l.Close()
	if _, err := dial(l.Path()); !errors.Is(err, ErrGone) {
		t.Errorf("one that has ended gives %v", err)
	}
}

func TestWhichServerAPathMeans(t *testing.T) {
	mount := func(device int, project, path string) mounts.Mount {
		return mounts.Mount{Device: device, Project: project, Path: path}
	}
	record := func(pid int, kind, project string, own ...mounts.Mount) Record {
		return Record{Status: Status{PID: pid, Kind: kind, Project: project}, Socket: "socket", Mounts: own}
	}
	inPlace, view, other := mount(1, "/p", "/p/node_modules"), mount(2, "/p", "/view"), mount(3, "/q", "/q/view")
	moved, run := mount(4, "/was", "/is/node_modules"), mount(5, "/r", "/r/node_modules")
	old, strangers := mount(6, "/old", "/old/node_modules"), mount(7, "/theirs", "/theirs/node_modules")
	found := pair([]Record{
		record(1, InPlace, "/p", inPlace), record(2, View, "/p", view), record(3, View, "/q", other),
		record(4, InPlace, "/was", moved), record(5, Run, "/r", run), record(8, InPlace, "/away"),
		{Status: Status{PID: 6, Kind: InPlace, Project: "/old", Mountpoints: []string{old.Path}}},
	}, []mounts.Mount{inPlace, view, other, moved, run, old, strangers})

	for path, want := range map[string][]int{
		"/p": {1}, "/view": {2}, "/view/src": {2}, "/q": {3}, "/is": {4}, "/was": nil, "/r": nil, "/old": {6}, "/theirs": {0}, "/away": {8},
	} {
		var got []int
		for _, s := range choose(found, path, func(path string) string { return path }) {
			got = append(got, s.PID)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s means the processes %v, want %v", path, got, want)
		}
	}
}

func TestAnEndlessRequestIsCutOff(t *testing.T) {
	l := listen(t)
	go l.Serve(&counter{})
	request := Request{Verb: GetStatus, Problem: strings.Repeat("x", 2*maxRequestBytes)}
	if reply, err := connect(t, l).Call(request, time.Minute); !errors.Is(err, ErrGone) {
		t.Errorf("the server has taken it: %+v, %v", reply, err)
	}
	if _, err := connect(t, l).Call(Request{Verb: GetStatus}, time.Minute); err != nil {
		t.Errorf("the next request gives %v", err)
	}
}
