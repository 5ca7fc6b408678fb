package state

import (
	"errors"
	"os"
	"strconv"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/flock"
	"pnpmount/internal/sys/nofollow"
)

// A Change is the right to alter the layers, which one caller in all processes has at a time.
type Change struct {
	store *Store
	temps []string
}

// Change runs do with that right, making the state folder if need be.
func (s *Store) Change(do func(*Change) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	lock, err := s.lock()
	if err != nil {
		return err
	}
	defer lock.Close()
	if !s.swept {
		s.swept = true
		// Only the lock's holder has files here, so these are a killed process's.
		names, _ := nofollow.List(s.dir + "/tmp")
		for _, name := range names {
			_ = nofollow.RemoveAll(s.dir + "/tmp/" + name)
		}
	}
	c := &Change{store: s}
	defer func() {
		for _, temp := range c.temps {
			_ = nofollow.RemoveAll(temp)
		}
	}()
	return do(c)
}

// lock opens its file each time, since `git clean` may have deleted the whole folder.
func (s *Store) lock() (*os.File, error) {
	lock, err := nofollow.Open(s.dir+"/lock", unix.O_RDWR, 0)
	if errors.Is(err, unix.ENOENT) || err == nil && !s.swept && !s.isComplete() {
		_ = lock.Close()
		if err = s.create(); err == nil {
			lock, err = nofollow.Open(s.dir+"/lock", unix.O_RDWR, 0)
		}
	}
	if err != nil {
		return nil, err
	}
	if err := flock.Lock(lock, flock.Exclusive); err != nil {
		_ = lock.Close()
		return nil, err
	}
	return lock, nil
}

// isComplete is false after a copy of the folder that left out empty folders.
func (s *Store) isComplete() bool {
	for _, name := range subfolders {
		if _, err := nofollow.Lstat(s.dir + "/" + name); err != nil {
			return false
		}
	}
	return true
}

// Temp returns a free path on the layers' filesystem. What is still there when the change ends is
// deleted.
func (c *Change) Temp() string {
	c.store.scratch++
	temp := c.store.dir + "/tmp/" + processID + "-" + strconv.Itoa(c.store.scratch)
	c.temps = append(c.temps, temp)
	return temp
}

// Layer returns the folder for what is written under a key, making it if need be.
func (c *Change) Layer(key string) (string, error) {
	if files := c.store.Probe(key); files != "" {
		return files, nil
	}
	draft := c.Temp()
	err := errors.Join(nofollow.Mkdir(draft, 0o700), nofollow.Mkdir(draft+"/files", 0o755))
	if err == nil {
		err = writeSmall(draft+"/about", key)
	}
	if err == nil {
		err = c.Replace(draft, c.store.layerDir(key))
	}
	return c.store.Probe(key), err
}

// Drop discards a layer, in one step.
func (c *Change) Drop(key string) error {
	defer c.store.Probe(key)
	if err := c.Remove(c.store.layerDir(key)); !errors.Is(err, unix.ENOENT) {
		return err
	}
	return nil
}

// Remove deletes a file or folder, in one step where the filesystem can.
func (c *Change) Remove(real string) error {
	err := nofollow.Rename(real, c.Temp())
	if errors.Is(err, unix.EXDEV) {
		// A container cannot rename a folder that has come with its image.
		return nofollow.RemoveAll(real)
	}
	return err
}

// Replace moves a file or folder over whatever is at target, in one step where the filesystem can.
func (c *Change) Replace(source, target string) error {
	err := nofollow.Rename(source, target)
	if !errors.Is(err, unix.ENOTEMPTY) && !errors.Is(err, unix.EEXIST) && !errors.Is(err, unix.EISDIR) && !errors.Is(err, unix.ENOTDIR) {
		return err
	}
	if nofollow.Exchange(source, target) == nil {
		return nofollow.Rename(source, c.Temp())
	}
	old := c.Temp()
	if err := nofollow.Rename(target, old); err != nil {
		return err
	}
	if err := nofollow.Rename(source, target); err != nil {
		return errors.Join(err, nofollow.Rename(old, target))
	}
	return nil
}

// Announce tells the project's other mounts that a layer has changed, and this process too if the
// layer shows in several places.
func (c *Change) Announce(key string, toSelf bool) {
	sender := processID
	if toSelf {
		sender = "all"
	}
	c.store.post(sender + "+" + folderName(key, key))
}

// AnnounceReset tells every mount of the project to bring back what was removed from it.
func (c *Change) AnnounceReset() { c.store.post("reset") }
