package pnp

import (
	"fmt"
	"path/filepath"
	"time"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/yarn/packagejson"
)

// maxConfigs is several times the packages of a large application.
const maxConfigs = 4096

// A config is what resolution needs of a package.json.
type config struct {
	dir, name        string
	main             string // absolute, or empty
	exports, imports *mapping

	// These tell whether the file changed.
	size    int64
	modTime time.Time
}

func (c *config) file() string { return filepath.Join(c.dir, "package.json") }

// config returns the package.json in dir, or nil if there is none.
func (r *Resolver) config(dir string) (*config, error) {
	file := filepath.Join(dir, "package.json")
	info, err := r.fs.stat(file)
	switch {
	case isAbsent(err) || err == nil && !info.Mode().IsRegular():
		return nil, nil // most folders have none
	case err != nil:
		return nil, r.unreadable(err)
	case info.Size() > packagejson.MaxSize:
		return nil, invalidConfig(file, fmt.Sprintf("it is over the limit of %d MiB", packagejson.MaxSize>>20))
	}
	if c, ok := r.configs.Get(file); ok && c.size == info.Size() && c.modTime.Equal(info.ModTime()) {
		return c, nil
	}
	data, err := r.fs.readFile(file)
	if err != nil {
		return nil, r.unreadable(err)
	}
	c, err := parseConfig(data, filepath.Dir(file))
	if err != nil {
		return nil, invalidConfig(file, err.Error())
	}
	c.size, c.modTime = info.Size(), info.ModTime()
	r.configs.Add(file, c)
	return c, nil
}

func parseConfig(data []byte, dir string) (*config, error) {
	f, err := packagejson.Parse(data)
	if err != nil {
		return nil, err
	}
	c := &config{dir: dir, name: f.Name}
	if f.Main != "" {
		c.main = filepath.Clean(pathFrom(c.file(), f.Main))
	}
	if c.exports, err = parseMapping(f.Exports); err != nil {
		return nil, fmt.Errorf("in exports, %w", err)
	}
	if c.imports, err = parseMapping(f.Imports); err != nil {
		return nil, fmt.Errorf("in imports, %w", err)
	}
	return c, nil
}

func invalidConfig(file, cause string) *ResolveError {
	return failure(CodeInvalidConfig, fmt.Sprintf("%s: %s; %s", file, cause, mendPackage))
}

const mendPackage = "correct the file, with `yarn patch` if it is a dependency's"

// scope returns the package.json closest to issuer, or nil. As in Node, the search
// ends at a node_modules folder.
func (r *Resolver) scope(issuer string) (c *config, err error) {
	for dir := range paths.Ancestors(filepath.Dir(issuer)) {
		if filepath.Base(dir) == "node_modules" {
			break
		}
		if c, err = r.config(dir); c != nil || err != nil {
			break
		}
	}
	return c, err
}
