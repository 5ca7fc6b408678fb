package control

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"pnpmount/internal/backend"
	"pnpmount/internal/project"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/procs"
	"pnpmount/internal/sys/wire"
	"pnpmount/layout"
)

// Warmth is what runs choose a warm server by. Its strings are only compared.
type Warmth struct {
	// Key stands for the project, the options and the Setting. It is "" for a server that takes no further run.
	Key string `json:"key"`
	// Setting stands for what a server has from the process that starts it, such as its user.
	Setting string `json:"setting"`
	// Binary stands for the program's file.
	Binary  string    `json:"binary"`
	Started time.Time `json:"started"`
}

// An Order says what a warm server is to be started for.
type Order struct {
	Project string         `json:"project"`
	Layout  layout.Options `json:"layout"`
	Warmth  Warmth         `json:"warmth"`
}

// Terms are what a run attaches on. A server that cannot meet them makes way for another.
type Terms struct {
	Binary         string `json:"binary"`
	EsbuildStarter string `json:"esbuildStarter"`
	// Linger is how long the server may be unused, if this run is the last to end.
	Linger time.Duration `json:"linger"`
}

// A Welcome holds what a run tells its user at the start.
type Welcome struct {
	Warnings     []string `json:"warnings"`
	SecondCopies []string `json:"secondCopies"`
	// Outdated warns of an install that the project has moved on from.
	Outdated string `json:"outdated,omitempty"`
}

// A Guest is a run, as its server sees it.
type Guest struct {
	Welcome Welcome
	// Placements holds the first one already. Leave closes it.
	Placements <-chan backend.Placement
	Complain   func(problem string)
	// Leave returns once the project is tidy, and the server has stopped if that is due.
	Leave func() (hasStopped bool)
}

// A WarmHandler is a warm server, as its socket sees it.
type WarmHandler interface {
	// Admit takes a lease. After an error the run starts another server.
	Admit(Terms) (*Guest, error)
	Lend(folders []string) (descriptors []int, err error)
	Describe() (json.RawMessage, error)
	// EndIdle reports whether the server has stopped.
	EndIdle() bool
	Start(Order) (socket string, err error)
}

var errInUse = errors.New("is in use")

// answerWarm reports false for a request that is not for a warm server alone.
func answerWarm(conn *wire.End[Reply, Request], request Request, handler WarmHandler) bool {
	reply := Reply{Version: Version}
	var descriptors []int
	var err error
	switch {
	case request.Verb == Attach && request.Terms != nil:
		var guest *Guest
		if guest, err = handler.Admit(*request.Terms); err == nil {
			host(conn, guest)
			return true
		}
	case request.Verb == Lend && len(request.Folders) <= wire.MaxDescriptors:
		descriptors, err = handler.Lend(request.Folders)
	case request.Verb == Describe:
		reply.Description, err = handler.Describe()
	case request.Verb == EndIdle:
		if !handler.EndIdle() {
			err = errInUse
		}
	case request.Verb == Start && request.Order != nil:
		reply.Socket, err = handler.Start(*request.Order)
	default:
		return false
	}
	if err != nil {
		reply.Error = err.Error()
	}
	// A client that has gone needs no answer.
	_ = conn.Send(reply, descriptors...)
	wire.CloseAll(descriptors)
	return true
}

// host returns when the lease has ended.
func host(conn *wire.End[Reply, Request], guest *Guest) {
	go func() {
		welcome := &guest.Welcome
		for placement := range guest.Placements {
			_ = conn.Send(Reply{Version: Version, Welcome: welcome, Placement: &placement})
			welcome = nil
		}
	}()
	for {
		request, err := conn.Receive()
		if err != nil {
			break
		}
		guest.Complain(request.Problem)
	}
	if guest.Leave() {
		_ = conn.Send(Reply{Version: Version, Ending: os.Getpid()})
	}
}

// WarmServers returns the living ones, the youngest first.
func WarmServers() (found []Server) {
	for _, r := range records() {
		if r.PID != 0 && r.Warmth != nil {
			found = append(found, Server{Record: r})
		}
	}
	slices.SortFunc(found, func(a, b Server) int { return b.Warmth.Started.Compare(a.Warmth.Started) })
	return found
}

// Takes reports whether a warm server is worth asking for a run with a key.
func (s *Server) Takes(key string) bool {
	return key != "" && s.Warmth.Key == key && !procs.IsStopped(s.PID)
}

// Encloses reports whether the process with a mount table is in one of the server's runs.
func (s *Server) Encloses(table []mounts.Mount) bool {
	return slices.ContainsFunc(table, func(m mounts.Mount) bool { return slices.ContainsFunc(s.Mounts, m.SharesServer) })
}

// StartSibling has a warm server start another one, which then is outside every run too.
func (s *Server) StartSibling(order Order) (socket string, err error) {
	conn, err := s.Dial()
	if err != nil {
		return "", err
	}
	defer conn.Close()
	reply, err := conn.Call(Request{Verb: Start, Order: &order}, planPatience)
	return reply.Socket, err
}

// DescribeAt asks the warm server of a mount, if that has the tree for these options.
func DescribeAt(mountpoint string, options layout.Options) (json.RawMessage, bool) {
	table, _ := mounts.List()
	top, isMounted := mounts.At(table, mountpoint)
	for _, s := range WarmServers() {
		if isMounted && s.Encloses([]mounts.Mount{top}) && s.PlannedFor == options.For && slices.Equal(s.Options, project.Flags(options)) {
			reply, err := s.Await(Request{Verb: Describe})
			return reply.Description, err == nil
		}
	}
	return nil, false
}

// endIdle returns those that have ended.
func endIdle(servers []Server) (ended []Status) {
	for _, s := range servers {
		// It may exit before its answer is out.
		if _, err := s.call(Request{Verb: EndIdle}); err == nil || errors.Is(err, ErrGone) {
			s.awaitEnd(false, time.Now().Add(stopPatience))
			s.Idle, s.Mountpoints = true, []string{}
			ended = append(ended, s.Status)
		}
	}
	return ended
}

// EndOldestIdle makes room for another warm server. Each holds memory, and some of the user's few
// inotify instances.
func EndOldestIdle(servers []Server) {
	const room = 8
	if len(servers) >= room {
		endIdle(slices.DeleteFunc(slices.Clone(servers[room-1:]), func(s Server) bool { return procs.IsStopped(s.PID) }))
	}
}

// planPatience is how long a server may take to plan a tree, on a machine that is busy.
const planPatience = 30 * time.Second

// A Lease is a run's hold on a warm server.
type Lease struct {
	Welcome
	// Placements holds the first one already, and later the latest. It is closed when the server has
	// let go of the run.
	Placements <-chan backend.Placement

	socket string
	conn   *Conn
	// ending is set before Placements is closed.
	ending int
}

// Join takes a lease on the warm server at a socket.
func Join(socket string, terms Terms) (*Lease, error) {
	if socket == "" {
		return nil, ErrGone
	}
	conn, err := dial(socket)
	if err != nil {
		return nil, err
	}
	reply, err := conn.Call(Request{Verb: Attach, Terms: &terms}, planPatience)
	if err == nil && (reply.Welcome == nil || reply.Placement == nil) {
		err = ErrGone
	}
	if err == nil {
		err = conn.socket.SetDeadline(time.Time{})
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	placements := make(chan backend.Placement, 1)
	placements <- *reply.Placement
	l := &Lease{Welcome: *reply.Welcome, Placements: placements, socket: socket, conn: conn}
	go l.passOn(placements)
	return l, nil
}

func (l *Lease) passOn(placements chan backend.Placement) {
	defer close(placements)
	for {
		reply, err := l.conn.socket.Receive()
		if err != nil || reply.Placement == nil {
			l.ending = reply.Ending
			return
		}
		select {
		case <-placements:
		default:
		}
		placements <- *reply.Placement
	}
}

// Lend returns a mount of each of a few folders of the tree, or none while the server is away.
func (l *Lease) Lend(folders []string) ([]int, error) {
	conn, err := dial(l.socket)
	if err == nil {
		defer conn.Close()
		_, err = conn.Call(Request{Verb: Lend, Folders: folders}, planPatience)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotLent, err)
	}
	return conn.socket.TakeDescriptors(), nil
}

// ErrNotLent reports a failure of the server's, which another server may not have.
var ErrNotLent = errors.New("the serving process gave no mount")

// Complain tells the server what is wrong with the run's mounts, or with "" that nothing is.
func (l *Lease) Complain(problem string) {
	// A server that has gone has no status to show it in.
	_ = l.conn.socket.Send(Request{Version: Version, Problem: problem})
}

// Release ends the lease, and waits for a limited time until the server has done what follows from that.
func (l *Lease) Release() {
	defer l.conn.Close()
	_ = l.conn.socket.CloseWrite()
	_ = l.conn.socket.SetDeadline(time.Now().Add(stopPatience))
	for open := true; open; {
		_, open = <-l.Placements
	}
	if l.ending != 0 {
		(&Server{Record: Record{Status: Status{PID: l.ending}}}).awaitEnd(false, time.Now().Add(stopPatience))
	}
}
