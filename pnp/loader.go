package pnp

import (
	"bytes"
	"errors"
)

// A loader is the script that holds or names the manifest's data, followed by
// Yarn's runtime. It starts in one of four ways:
//
//	Yarn 2     return hydrateRuntimeState({…}, …)
//	Yarn 3     return hydrateRuntimeState(JSON.parse('…'), …)
//	Yarn 4     const RAW_RUNTIME_STATE = '…';
//	split      path.resolve(__dirname, "…"), then hydrateRuntimeState(…)

// loaderHeadSize is how far into a loader its data may start: only a shebang and
// a few comments come before.
const loaderHeadSize = 64 << 10

func loaderHead(text []byte) []byte { return text[:min(len(text), loaderHeadSize)] }

func isClassicLoader(text []byte) bool {
	return bytes.Contains(loaderHead(text), []byte("packageInformationStores = new Map("))
}

// decodeLoader returns the manifest in a loader, or else the name of its data
// file. It spoils text.
func decodeLoader(text []byte, dir string) (m *Manifest, dataFile string, err error) {
	r := &literal{src: text}
	switch seekFirst(r, "const RAW_RUNTIME_STATE", "return hydrateRuntimeState(", "path.resolve(") {
	case 0:
		r.expect('=')
		m, err = decodeWhole(r.embedded(), dir)
	case 1:
		if r.accept("JSON.parse(") {
			m, err = decodeWhole(r.embedded(), dir)
		} else {
			m, err = decode(r, dir)
		}
	case 2:
		if !r.accept("__dirname") {
			r.unexpected("the name of the data file")
		}
		r.expect(',')
		dataFile = string(r.text())
		err = r.err
	default:
		err = errors.New("it holds no Plug'n'Play data")
	}
	if err == nil && !isWholeRuntime(text[r.pos:]) {
		err = errors.New("the file is cut short after its data")
	}
	return m, dataFile, err
}

// seekFirst moves past whichever marker comes first, and returns its index or -1.
func seekFirst(r *literal, markers ...string) int {
	head, first := loaderHead(r.src), -1
	for i, marker := range markers {
		if at := bytes.Index(head, []byte(marker)); at >= 0 {
			head, first, r.pos = head[:at], i, at+len(marker)
		}
	}
	return first
}

// isWholeRuntime reports whether the code after the data reaches its end. The
// data alone would do, but Node cannot load the file, and a writer may still be
// at work on it.
func isWholeRuntime(code []byte) bool {
	setup := bytes.LastIndex(code, []byte("$$SETUP_STATE(hydrateRuntimeState)"))
	if setup < 0 {
		return false
	}
	code = code[setup:]
	if !bytes.Contains(code, []byte("__webpack_")) {
		return bytes.Contains(code, []byte("module.exports = defaultApi"))
	}
	// Until Yarn 3.1 the runtime was a webpack bundle, in a wrapper that returns
	// the default export.
	code = bytes.TrimRight(code, "; \t\r\n")
	tail := code[max(0, len(code)-160):]
	return bytes.HasSuffix(tail, []byte("\n})")) &&
		(bytes.Contains(tail, []byte("default")) || bytes.Contains(tail, []byte("return __webpack_")))
}
