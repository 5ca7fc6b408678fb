package state

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/nofollow"
)

// The bounds on kept copies. Past one, the oldest go first.
const (
	MaxKeptBytes = 256 << 20
	maxKeptCount = 10_000
	maxKeptAge   = 30 * 24 * time.Hour
	// maxVersions keeps one file that is written again and again from pushing out all others. Its
	// oldest copy stays too, as the likeliest to be someone's work.
	maxVersions = 10
)

// A Kept is a copy of something that a write or a deletion has taken away.
type Kept struct {
	// Path is where it was in the tree.
	Path string `json:"path"`
	// Package is the key of the package that it was part of, if any.
	Package string `json:"package,omitempty"`
	// Source is the real file that it was taken from. It is empty for edits to a package.
	Source string `json:"source,omitempty"`
	// Server is the id of a process that has yet to decide whether the copy is needed.
	Server int `json:"server,omitempty"`

	// Copy is the real path of the copy.
	Copy string `json:"-"`
}

// A keptName is the name of a copy's folder. It holds all that is needed to keep the bounds.
type keptName struct {
	nanoseconds, bytes int64
	origin             string
}

func (n keptName) String() string { return fmt.Sprintf("%d-%d-%s", n.nanoseconds, n.bytes, n.origin) }

func parseKeptName(text string) (n keptName, ok bool) {
	_, err := fmt.Sscanf(text, "%d-%d-%s", &n.nanoseconds, &n.bytes, &n.origin)
	return n, err == nil && n.String() == text
}

func (s *Store) keptDir() string { return s.dir + "/kept" }

// keptNames returns the oldest first.
func (s *Store) keptNames() (names []keptName) {
	entries, _ := nofollow.List(s.keptDir())
	slices.Sort(entries)
	for _, entry := range entries {
		if name, ok := parseKeptName(entry); ok {
			names = append(names, name)
		}
	}
	return names
}

// Kept returns the copies, the oldest first.
func (s *Store) Kept() (all []Kept) {
	for _, name := range s.keptNames() {
		dir := s.keptDir() + "/" + name.String()
		kept := Kept{Copy: dir + "/content"}
		about, err := readSmall(dir + "/about")
		if err == nil && json.Unmarshal([]byte(about), &kept) == nil && !isRunning(kept.Server) {
			all = append(all, kept)
		}
	}
	return all
}

func isRunning(pid int) bool { return pid > 0 && unix.Kill(pid, 0) == nil }

// Keep stores a copy, which fill makes at the real path that it is given. bytes counts against the
// bound. It returns about with its Copy set.
func (c *Change) Keep(about Kept, bytes int64, fill func(real string) error) (Kept, error) {
	draft := c.Temp()
	if err := nofollow.Mkdir(draft, 0o700); err != nil {
		return about, err
	}
	if err := errors.Join(fill(draft+"/content"), writeAbout(draft, about)); err != nil {
		return about, err
	}
	if err := nofollow.Mkdir(c.store.keptDir(), 0o700); err != nil && !errors.Is(err, unix.EEXIST) {
		return about, err
	}
	name := keptName{time.Now().UnixNano(), bytes, folderName("", about.Source+"\x00"+about.Path)[1:]}
	dir := c.store.keptDir() + "/" + name.String()
	about.Copy = dir + "/content"
	if err := nofollow.Rename(draft, dir); err != nil {
		return about, err
	}
	c.pruneSometimes(bytes)
	return about, nil
}

// Confirm makes a copy that a server was undecided about one like the others.
func (c *Change) Confirm(kept Kept) error {
	kept.Server = 0
	return writeAbout(strings.TrimSuffix(kept.Copy, "/content"), kept)
}

// Discard deletes a copy.
func (c *Change) Discard(kept Kept) error {
	err := nofollow.Rename(strings.TrimSuffix(kept.Copy, "/content"), c.Temp())
	if nofollow.IsAbsent(err) {
		return nil
	}
	return err
}

// writeAbout does not wait for the disk, as the write that the copy is made for will not either.
func writeAbout(dir string, about Kept) error {
	text, err := json.Marshal(about)
	if err != nil {
		return err
	}
	draft := dir + "/about." + strconv.Itoa(os.Getpid())
	file, err := nofollow.Open(draft, unix.O_WRONLY|unix.O_CREAT|unix.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(text)
	if err = errors.Join(err, file.Close()); err != nil {
		return err
	}
	return nofollow.Rename(draft, dir+"/about")
}

// pruneSometimes spares a build that rewrites thousands of files a listing for each.
func (c *Change) pruneSometimes(added int64) {
	const copiesBetween, bytesBetween = 64, 4 << 20
	s := c.store
	s.unprunedBytes += added
	isDue := s.keptCount%copiesBetween == 0 || s.unprunedBytes >= bytesBetween
	s.keptCount++
	if !isDue {
		return
	}
	s.unprunedBytes = 0
	for _, name := range surplus(s.keptNames(), time.Now()) {
		_ = nofollow.RemoveAll(s.keptDir() + "/" + name.String())
	}
}

// surplus takes the copies with the oldest first, and returns those that are past a bound.
func surplus(names []keptName, now time.Time) (past []keptName) {
	oldest := map[string]keptName{}
	for _, name := range slices.Backward(names) {
		oldest[name.origin] = name
	}
	var count int
	var bytes int64
	versions := map[string]int{}
	for _, name := range slices.Backward(names) {
		versions[name.origin]++
		isRepeat := versions[name.origin] > maxVersions && name != oldest[name.origin]
		isOld := now.Sub(time.Unix(0, name.nanoseconds)) > maxKeptAge
		if isRepeat || isOld || count == maxKeptCount || bytes+name.bytes > MaxKeptBytes {
			past = append(past, name)
			continue
		}
		count++
		bytes += name.bytes
	}
	return past
}
