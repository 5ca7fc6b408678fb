package fuse

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"pnpmount/fusefs"
	"pnpmount/internal/backend/fuse/holder"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/sys/namespace"
	"pnpmount/internal/sys/wire"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
)

// A stock is the connections that a holder keeps for a [Lender].
type stock struct {
	holder *holder.Holder
	files  *fusefs.FileSystem

	mu sync.Mutex // guards the rest
	// source is what the mount table shows of the project.
	source string
	wanted map[string]string
	// connections holds each by the folder of the tree that it shows. That of "" is for all the folders
	// without one of their own.
	connections map[string]connection
	made        int
}

type connection struct {
	// path is in the holder's namespace.
	path   string
	device int
	source string
}

func openStock(h *holder.Holder, files *fusefs.FileSystem, tree *layout.Tree) (*stock, error) {
	s := &stock{holder: h, files: files, connections: map[string]connection{}, source: printable.Line(tree.Project()), wanted: inPlace(tree)}
	for _, folder := range tree.ModulesFolders() {
		if err := s.connect(folder); err != nil && len(s.connections) == 0 {
			return nil, fmt.Errorf("%w: %w", namespace.ErrDenied, err)
		}
	}
	return s, nil
}

// update leaves a failure for the run that asks for the folder.
func (s *stock) update(tree *layout.Tree) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.source, s.wanted = printable.Line(tree.Project()), inPlace(tree)
	for folder, c := range s.connections {
		if _, isWanted := s.wanted[folder]; !isWanted && folder != "" {
			delete(s.connections, folder)
			s.holder.Unmount(c.path)
		}
	}
	for _, folder := range tree.ModulesFolders() {
		_ = s.connect(folder)
	}
}

// connect makes sure that some connection shows a folder.
func (s *stock) connect(folder string) error {
	if _, has := s.connections[folder]; has {
		return nil
	}
	// An install shows itself in the top folder of the root's connection.
	if _, areShared := s.connections[""]; folder != yarn.Modules && folder != "" && (areShared || len(s.wanted) > maxConnections) {
		return s.connect("")
	}
	s.made++
	c := connection{path: strconv.Itoa(s.made), source: s.source}
	fd, device, err := s.holder.Mount(c.path, c.source)
	if err != nil {
		return err
	}
	if _, err := s.files.Mount(folder, "/dev/fd/"+strconv.Itoa(fd)); err != nil {
		s.holder.Unmount(c.path)
		return err
	}
	c.device = device
	s.connections[folder] = c
	return nil
}

// find returns the connection that shows a path of the tree, and that path in the holder's namespace.
func (s *stock) find(path string) (_ connection, held string, found bool) {
	for folder := path; ; folder, _ = paths.Split(folder) {
		if c, has := s.connections[folder]; has {
			rel, _ := paths.Below(folder, path)
			return c, paths.Join(c.path, rel), true
		}
		if folder == "" {
			return connection{}, "", false
		}
	}
}

// copies returns one for each folder, or none.
func (s *stock) copies(folders []string) (descriptors []int, err error) {
	for _, folder := range folders {
		fd, err := s.copy(folder)
		if err != nil {
			wire.CloseAll(descriptors)
			return nil, fmt.Errorf("cannot mount %s: %w", folder, err)
		}
		descriptors = append(descriptors, fd)
	}
	return descriptors, nil
}

func (s *stock) copy(folder string) (int, error) {
	s.mu.Lock()
	err := s.connect(folder)
	_, held, _ := s.find(folder)
	s.mu.Unlock()
	if err != nil {
		return -1, err
	}
	return s.holder.Copy(held)
}

// reach returns the way from this process's namespace to a path of the tree, or "".
func (s *stock) reach(path string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, held, found := s.find(path); found {
		return s.holder.Reach(held)
	}
	return ""
}

func (s *stock) mounts() (all []mounts.Mount) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for folder, mountpoint := range s.wanted {
		if c, _, found := s.find(folder); found {
			all = append(all, mounts.Mount{Path: mountpoint, Project: c.source, Device: c.device})
		}
	}
	slices.SortFunc(all, func(a, b mounts.Mount) int { return strings.Compare(a.Path, b.Path) })
	return all
}
