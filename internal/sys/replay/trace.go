package replay

import (
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"pnpmount/internal/sys/userdir"
)

const (
	// minSteps is the least that pays for starting a player.
	minSteps = 200
	maxSteps = 30_000
	// lifetime has a trace learnt anew from time to time. Nothing tells which of its steps are still of use.
	lifetime  = 14 * 24 * time.Hour
	maxTraces = 100
)

// A step is a lookup, and perhaps a read of what it finds.
type step struct {
	path   string
	isRead bool
}

// As text, a step is one of these letters, its path, and a NUL.
const (
	lookUpLetter = "l"
	readLetter   = "r"
)

func (s step) String() string {
	if s.isRead {
		return readLetter + s.path + "\x00"
	}
	return lookUpLetter + s.path + "\x00"
}

func parseStep(text string) step {
	path, isRead := strings.CutPrefix(strings.TrimSuffix(text, "\x00"), readLetter)
	if !isRead {
		path = strings.TrimPrefix(path, lookUpLetter)
	}
	return step{path, isRead}
}

// A trace is the name of a file in the user's folder: a program's steps as text, gzipped.
type trace string

const folderName = "traces"

func traceOf(project, program string) trace {
	return trace(fmt.Sprintf("%.12x.gz", sha256.Sum256([]byte(project+"\x00"+program))))
}

// load returns nothing of a trace that is missing, damaged or too old.
func (t trace) load() (steps []step) {
	dir, err := userdir.Ensure(folderName)
	if err != nil {
		return nil
	}
	text, err := readRecent(filepath.Join(dir, string(t)))
	if err != nil {
		return nil
	}
	for field := range strings.SplitSeq(text, "\x00") {
		if s := parseStep(field); filepath.IsLocal(s.path) {
			steps = append(steps, s)
		}
	}
	return steps
}

func readRecent(path string) (string, error) {
	const maxBytes = 16 << 20
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil || isExpired(info) {
		return "", os.ErrNotExist
	}
	unzipped, err := gzip.NewReader(file)
	if err != nil {
		return "", err
	}
	var text strings.Builder
	_, err = io.Copy(&text, io.LimitReader(unzipped, maxBytes))
	return text.String(), err
}

func isExpired(info os.FileInfo) bool { return time.Since(info.ModTime()) > lifetime }

// extend adds the steps that a trace lacks. The others were answered from the cache, so a recording
// alone is never the whole.
func (t trace) extend(recorded []step) error {
	known := t.load()
	steps := merge(known, recorded)
	if len(steps) < minSteps || slices.Equal(steps, known) {
		return nil
	}
	dir, err := userdir.Ensure(folderName)
	if err != nil {
		return err
	}
	prune(dir)
	return writeSteps(filepath.Join(dir, string(t)), steps)
}

func merge(known, recorded []step) []step {
	steps := slices.Clone(known)
	positions := make(map[string]int, len(steps))
	for at, s := range steps {
		positions[s.path] = at
	}
	for _, s := range recorded {
		if at, ok := positions[s.path]; ok {
			steps[at].isRead = steps[at].isRead || s.isRead
		} else if len(steps) < maxSteps {
			steps = append(steps, s)
		}
	}
	return steps
}

// writeSteps goes by a rename, since other servers read the file.
func writeSteps(path string, steps []step) error {
	draft, err := os.CreateTemp(filepath.Dir(path), "draft-")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	// A level that does not exist is the only cause of an error.
	zipped, _ := gzip.NewWriterLevel(draft, gzip.BestSpeed)
	for _, s := range steps {
		// Close gives the error again.
		_, _ = io.WriteString(zipped, s.String())
	}
	if err := errors.Join(zipped.Close(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}

// prune makes room for one more trace.
func prune(dir string) {
	entries, _ := os.ReadDir(dir)
	var files []os.FileInfo
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			files = append(files, info)
		}
	}
	slices.SortFunc(files, func(a, b os.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	for newer, info := range files {
		if newer >= maxTraces-1 || isExpired(info) {
			_ = os.Remove(filepath.Join(dir, info.Name()))
		}
	}
}
