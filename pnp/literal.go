package pnp

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/bits"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"pnpmount/internal/base/textfile"
)

// maxNesting bounds the recursion of a literal reader. A manifest nests 8 deep.
const maxNesting = 64

// A literal reads JSON, and the looser JavaScript that Yarn 2 and Prettier
// write: trailing commas, single quotes, bare keys and comments.
//
// The caller pulls the values that it expects, so nothing is built twice. The
// first error sticks: after it, every method returns a zero value and every
// loop ends.
type literal struct {
	src   []byte
	pos   int
	depth int
	err   error
	// linesBefore counts the file's lines ahead of src.
	linesBefore int
}

func (r *literal) fail(format string, args ...any) {
	if r.err == nil {
		line := r.linesBefore + textfile.Line(r.src, r.pos)
		r.err = fmt.Errorf("line %d: %s", line, fmt.Sprintf(format, args...))
	}
	r.pos = len(r.src)
}

func (r *literal) unexpected(want string) {
	if r.pos >= len(r.src) {
		r.fail("the file is cut short")
		return
	}
	found, _ := utf8.DecodeRune(r.src[r.pos:])
	r.fail("expected %s, found %q", want, found)
}

// peek skips space and comments, and returns the next byte, or 0 at the end.
func (r *literal) peek() byte {
	if r.pos < len(r.src) && r.src[r.pos] > ' ' && r.src[r.pos] != '/' {
		return r.src[r.pos]
	}
	return r.skipSpace()
}

func (r *literal) skipSpace() byte {
	const eightSpaces = 0x2020202020202020
	src, i := r.src, r.pos
	for i < len(src) {
		c := src[i]
		if c == ' ' || c == '\n' || c == '\r' || c == '\t' {
			// A quarter of a manifest is indentation, so it goes by the word.
			if i++; i+8 <= len(src) {
				i += bits.TrailingZeros64(binary.LittleEndian.Uint64(src[i:])^eightSpaces) / 8
			}
			continue
		}
		if c == '/' {
			if n := commentLength(src[i:]); n > 0 {
				i += n
				continue
			}
		}
		r.pos = i
		return c
	}
	r.pos = i
	return 0
}

func commentLength(src []byte) int {
	var end string
	switch {
	case bytes.HasPrefix(src, []byte("//")):
		end = "\n"
	case bytes.HasPrefix(src, []byte("/*")):
		end = "*/"
	default:
		return 0
	}
	if i := bytes.Index(src[2:], []byte(end)); i >= 0 {
		return 2 + i + len(end)
	}
	return len(src)
}

// accept consumes token if it comes next.
func (r *literal) accept(token string) bool {
	if r.peek() != token[0] || !bytes.HasPrefix(r.src[r.pos:], []byte(token)) {
		return false
	}
	r.pos += len(token)
	return true
}

func (r *literal) expect(c byte) {
	if r.peek() != c {
		r.unexpected(strconv.QuoteRune(rune(c)))
		return
	}
	r.pos++
}

// end checks that nothing follows the value.
func (r *literal) end() {
	if r.peek(); r.pos < len(r.src) {
		r.unexpected("the end of the data")
	}
}

func (r *literal) sequence(opening, closing byte, item func()) {
	r.expect(opening)
	if r.depth++; r.depth > maxNesting {
		r.fail("the data nests more than %d deep", maxNesting)
	}
	for r.err == nil && r.peek() != closing {
		item()
		if r.peek() != ',' {
			break
		}
		r.pos++
	}
	r.expect(closing)
	r.depth--
}

// array calls item to read each element.
func (r *literal) array(item func()) { r.sequence('[', ']', item) }

// object calls member to read the value of each key.
func (r *literal) object(member func(key []byte)) {
	r.sequence('{', '}', func() {
		var key []byte
		if r.atString() {
			key = r.text()
		} else {
			key = r.word()
		}
		r.expect(':')
		member(key)
	})
}

// pair reads an array of two elements.
func (r *literal) pair(first, second func()) {
	r.expect('[')
	first()
	r.expect(',')
	second()
	if r.peek() == ',' {
		r.pos++
	}
	r.expect(']')
}

func (r *literal) null() bool { return r.accept("null") }

func (r *literal) boolean() bool {
	if r.accept("true") {
		return true
	}
	if !r.accept("false") && !r.null() {
		r.unexpected("true or false")
	}
	return false
}

// word reads a bare key, a number or a keyword.
func (r *literal) word() []byte {
	r.peek()
	start := r.pos
	for ; r.pos < len(r.src); r.pos++ {
		c := r.src[r.pos]
		isWord := isLetter(c) || '0' <= c && c <= '9' || c == '_' || c == '$' || c == '.' || c == '+' || c == '-'
		if !isWord {
			break
		}
	}
	if r.pos == start {
		r.unexpected("a value")
		return nil
	}
	return r.src[start:r.pos]
}

// skip reads a value of any type.
func (r *literal) skip() {
	switch r.peek() {
	case '[':
		r.array(r.skip)
	case '{':
		r.object(func([]byte) { r.skip() })
	case '"', '\'':
		r.text()
	default:
		r.word()
	}
}

func (r *literal) atString() bool {
	c := r.peek()
	return c == '"' || c == '\''
}

// text reads a string. The result may share memory with the source.
func (r *literal) text() []byte {
	if !r.atString() {
		r.unexpected("a string")
		return nil
	}
	rest := r.src[r.pos+1:]
	if n := bytes.IndexByte(rest, r.src[r.pos]); n >= 0 && bytes.IndexByte(rest[:n], '\\') < 0 {
		r.pos += n + 2
		return rest[:n]
	}
	return r.unescape(nil, "")
}

// embedded reads a string that holds JSON, and returns a reader of that. It
// decodes in place, as the string is most of a large file, so the source ahead
// of the string's end is spoiled.
func (r *literal) embedded() *literal {
	if !r.atString() {
		r.unexpected("a string")
		return r
	}
	linesBefore := r.linesBefore + textfile.Line(r.src, r.pos) - 1
	// Yarn continues lines only between JSON tokens, where keeping the line
	// break is harmless and keeps line numbers true.
	src := r.unescape(r.src[r.pos:r.pos], "\n")
	if r.err != nil {
		return &literal{err: fmt.Errorf("the data that starts on line %d is cut short or wrongly quoted", linesBefore+1)}
	}
	return &literal{src: src, linesBefore: linesBefore}
}

// unescape appends the string that comes next to out. No escape is shorter than
// what it stands for, so out may trail behind in the same memory.
func (r *literal) unescape(out []byte, continuation string) []byte {
	quote := r.src[r.pos]
	r.pos++
	for end := -1; r.err == nil; {
		if end < r.pos {
			n := bytes.IndexByte(r.src[r.pos:], quote)
			if n < 0 {
				r.fail("the file is cut short inside a string")
				break
			}
			end = r.pos + n
		}
		n := bytes.IndexByte(r.src[r.pos:end], '\\')
		if n < 0 {
			out = append(out, r.src[r.pos:end]...)
			r.pos = end + 1
			return out
		}
		out = append(out, r.src[r.pos:r.pos+n]...)
		c := r.src[r.pos+n+1]
		r.pos += n + 2
		switch c {
		case '\r', '\n':
			if c == '\r' && r.src[r.pos] == '\n' {
				r.pos++
			}
			out = append(out, continuation...)
		case 'b', 'f', 'n', 'r', 't', 'v', '0':
			out = append(out, "\b\f\n\r\t\v\x00"[bytes.IndexByte([]byte("bfnrtv0"), c)])
		case 'x':
			out = utf8.AppendRune(out, r.hex(2))
		case 'u':
			out = utf8.AppendRune(out, r.codePoint())
		default:
			out = append(out, c)
		}
	}
	return nil
}

// codePoint reads the digits of a \u escape, and of its other half if it is one
// of a surrogate pair.
func (r *literal) codePoint() rune {
	first := r.hex(4)
	if !utf16.IsSurrogate(first) || !bytes.HasPrefix(r.src[r.pos:], []byte(`\u`)) {
		return first
	}
	back := r.pos
	r.pos += 2
	joined := utf16.DecodeRune(first, r.hex(4))
	if joined == utf8.RuneError && r.err == nil {
		r.pos = back
	}
	return joined
}

func (r *literal) hex(digits int) rune {
	end := min(r.pos+digits, len(r.src))
	n, err := strconv.ParseUint(string(r.src[r.pos:end]), 16, 16)
	if err != nil {
		r.fail("invalid escape in a string")
		return 0
	}
	r.pos = end
	return rune(n)
}
