package run

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"pnpmount/internal/control"
	"pnpmount/internal/project"
	"pnpmount/internal/server"
	"pnpmount/internal/sys/mounts"
)

// A finder gets a run its warm server.
type finder struct {
	order control.Order
	// enclosing is the server of a run that this one is inside.
	enclosing *control.Server
	// tried holds the sockets that the keeper has been given.
	tried []string
}

// newFinder also returns the socket of a server that is there already, or "".
func newFinder(job Job) (f *finder, socket string) {
	f = &finder{order: control.Order{Project: job.Project, Layout: job.Layout}}
	warmth := &f.order.Warmth
	warmth.Binary, warmth.Setting = binaryID(), ownSetting()
	servers := control.WarmServers()
	table, _ := mounts.List()
	if at := slices.IndexFunc(servers, func(s control.Server) bool { return s.Encloses(table) }); at >= 0 {
		f.enclosing, warmth.Setting = &servers[at], servers[at].Warmth.Setting
	}
	warmth.Key = job.key(warmth.Setting)
	return f, f.choose(servers)
}

// key is the same for the runs that can share a server, whatever their binary.
func (job Job) key(setting string) string {
	hasStarter := job.Layout.EsbuildStarter != ""
	job.Layout.EsbuildStarter = ""
	options, _ := json.Marshal(job.Layout) // It has only strings and booleans.
	// A sandbox may show the same folder read-only.
	isWritable := unix.Access(job.Project, unix.W_OK) == nil
	return digest(setting, job.Project, string(options), fmt.Sprint(project.IDAt(job.Project), isWritable, hasStarter))
}

// ownSetting stands for what a server needs to have in common with its runs: it reads files with its
// own rights, and has to see their processes.
func ownSetting() string {
	groups, _ := os.Getgroups()
	users, _ := os.Readlink("/proc/self/ns/user")
	processes, _ := os.Readlink("/proc/self/ns/pid")
	return digest(fmt.Sprint(os.Geteuid(), os.Getegid(), groups, project.IDAt("/.")), users, processes,
		os.Getenv("PNPMOUNT_DISABLE"), os.Getenv("PNPMOUNT_DEBUG"))
}

// binaryID changes with an upgrade, also between builds that have no version.
func binaryID() string {
	var st unix.Stat_t
	_ = unix.Stat("/proc/self/exe", &st)
	return fmt.Sprint(st.Dev, st.Ino, st.Size, st.Mtim.Nano())
}

func (f *finder) choose(servers []control.Server) (socket string) {
	for _, s := range servers {
		if s.Takes(f.order.Warmth.Key) && !slices.Contains(f.tried, s.Socket) {
			f.tried = append(f.tried, s.Socket)
			return s.Socket
		}
	}
	return ""
}

// next returns the socket of a server that has not been tried.
func (f *finder) next() (socket string, err error) {
	// With --linger 0, each may have ended with another run before this one has attached.
	const attempts = 30
	if len(f.tried) >= attempts {
		return "", errors.New("the serving process keeps ending; its log in ~/.local/state/pnpmount/logs may say why")
	}
	// Runs that start together take turns, so that one starts a server and the others find it.
	done, err := control.TakeTurn(f.order.Project)
	if err != nil {
		return "", err
	}
	defer done()
	servers := control.WarmServers()
	if socket = f.choose(servers); socket != "" {
		return socket, nil
	}
	control.EndOldestIdle(servers)
	socket, err = f.start()
	f.tried = append(f.tried, socket)
	return socket, err
}

// start leaves no server behind inside another run. That would keep the run going, and could not see
// the processes of runs outside it.
func (f *finder) start() (socket string, err error) {
	order := f.order
	if f.enclosing != nil {
		const attempts = 3
		if len(f.tried) < attempts {
			if socket, err = f.enclosing.StartSibling(order); err == nil {
				return socket, nil
			}
		}
		order.Warmth.Key, order.Warmth.Setting = "", ownSetting()
	}
	return server.StartWarm(order, os.Stderr)
}
