package pnp

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"unicode/utf8"

	"pnpmount/internal/base/textfile"
	"pnpmount/internal/yarn"
)

// maxManifestSize is some 400 times the data of a large application.
const maxManifestSize = 256 << 20

var (
	// ErrNoManifest reports that a path is in no installed PnP project.
	ErrNoManifest = errors.New("no Plug'n'Play manifest")
	// ErrDamagedManifest reports a manifest that is cut short, malformed or over
	// a limit. Yarn rewrites manifests in place, so during an install a second
	// try can succeed.
	ErrDamagedManifest = errors.New("damaged manifest")
	// ErrUnsupported reports a manifest of Yarn 1, which is code and not data.
	ErrUnsupported = errors.New("unsupported manifest")
)

// Open loads the manifest of the project that holds path. See [Find] and [Load].
func Open(path string) (*Manifest, error) {
	file, err := Find(path)
	if err != nil {
		return nil, err
	}
	return Load(file)
}

// Load reads a .pnp.cjs, .pnp.js or .pnp.data.json, without running it. The
// project is the file's folder, with symbolic links resolved.
//
// An error about the content wraps [ErrDamagedManifest] or [ErrUnsupported].
func Load(file string) (*Manifest, error) {
	file, err := filepath.Abs(file)
	if err != nil {
		return nil, err
	}
	dir, err := filepath.EvalSymlinks(filepath.Dir(file))
	if err != nil {
		return nil, err
	}
	file = filepath.Join(dir, filepath.Base(file))
	text, err := readManifestFile(file)
	if err != nil {
		return nil, err
	}
	m, dataFile, err := decodeFile(text, file)
	if err != nil {
		return nil, err
	}
	files := []string{file}
	if m == nil {
		if !filepath.IsAbs(dataFile) {
			dataFile = filepath.Join(dir, dataFile)
		}
		text, err = readManifestFile(dataFile)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, damaged(file, fmt.Errorf("its data file %s is missing", dataFile))
		} else if err != nil {
			return nil, err
		}
		if m, err = decodeWhole(&literal{src: text}, dir); err != nil {
			return nil, damaged(dataFile, err)
		}
		files = append(files, dataFile)
	}
	m.files = files
	return m, nil
}

// Parse reads the content of a .pnp.data.json for a project in dir, which need
// not exist. It neither changes nor keeps data.
func Parse(data []byte, dir string) (*Manifest, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if len(data) > maxManifestSize {
		return nil, fmt.Errorf("%w: it is over the limit of %d MiB", ErrDamagedManifest, maxManifestSize>>20)
	}
	data = textfile.Decode(data)
	if err := checkText(data); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDamagedManifest, err)
	}
	m, err := decodeWhole(&literal{src: data}, dir)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDamagedManifest, err)
	}
	return m, nil
}

func damaged(file string, cause error) error {
	return fmt.Errorf("%w %s: %w; run `yarn install` to write it again", ErrDamagedManifest, file, cause)
}

func readManifestFile(file string) ([]byte, error) {
	text, err := textfile.Read(file, maxManifestSize)
	switch {
	case errors.Is(err, textfile.ErrTooLarge):
		return nil, fmt.Errorf("%w %s: %w; if Yarn wrote it so, install fewer workspaces with `yarn workspaces focus`", ErrDamagedManifest, file, errors.Unwrap(err))
	case errors.Is(err, textfile.ErrNotRegular):
		return nil, damaged(file, fmt.Errorf("%w; move it away", errors.Unwrap(err)))
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%w; have its owner let you read it", err)
	case err != nil:
		return nil, err
	case len(bytes.TrimSpace(text)) == 0:
		return nil, damaged(file, errors.New("the file is empty"))
	}
	if err := checkText(text); err != nil {
		return nil, damaged(file, err)
	}
	return text, nil
}

// checkText also refuses a legacy code page, in which paths would be misread.
func checkText(text []byte) error {
	if err := textfile.Check(text); err != nil || utf8.Valid(text) {
		return err
	}
	number := 0
	for line := range bytes.Lines(text) {
		if number++; !utf8.Valid(line) {
			break
		}
	}
	return fmt.Errorf("line %d is not UTF-8", number)
}

// decodeFile returns the manifest in text, or else the name of the data file
// that text refers to. It spoils text.
func decodeFile(text []byte, file string) (m *Manifest, dataFile string, err error) {
	r, dir := &literal{src: text}, filepath.Dir(file)
	switch {
	case filepath.Ext(file) == ".json" || r.peek() == '{':
		m, err = decodeWhole(r, dir)
	case isClassicLoader(text):
		return nil, "", fmt.Errorf("%w %s: Yarn 1 wrote it, as code and not as data; "+
			"move to a current Yarn with %s", ErrUnsupported, file, yarn.MoveToPnP)
	default:
		m, dataFile, err = decodeLoader(text, dir)
	}
	if err != nil {
		return nil, "", damaged(file, err)
	}
	return m, dataFile, nil
}

// decodeWhole decodes a source that holds the manifest's object and nothing else.
func decodeWhole(r *literal, dir string) (*Manifest, error) {
	m, err := decode(r, dir)
	if err != nil {
		return nil, err
	}
	if r.end(); r.err != nil {
		return nil, r.err
	}
	return m, nil
}
