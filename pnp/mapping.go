package pnp

import "strings"

// A mapping is an exports or imports field, or any value inside one. Unlike a Go
// map it keeps the order of keys, which decides among conditions.
type mapping struct {
	kind   mappingKind
	text   string
	keys   []string   // of an object
	values []*mapping // of an object or a list
}

type mappingKind uint8

const (
	nullMapping mappingKind = iota
	stringMapping
	listMapping
	objectMapping
	otherMapping // a number or a boolean
)

// maxMappingValues bounds the memory of one field. The largest published ones have
// some tens of thousands.
const maxMappingValues = 1 << 19

// parseMapping reads JSON. It returns nil for a field that is absent or null.
func parseMapping(raw []byte) (field *mapping, err error) {
	r := mappingReader{literal: literal{src: raw}}
	if len(raw) > 0 && !r.null() {
		field = r.value()
	}
	return field, r.err
}

type mappingReader struct {
	literal
	count int
}

func (r *mappingReader) value() *mapping {
	if r.count++; r.count > maxMappingValues {
		r.fail("there are more than %d values", maxMappingValues)
	}
	m := &mapping{}
	switch {
	case r.null():
	case r.atString():
		m.kind, m.text = stringMapping, string(r.text())
	case r.peek() == '[':
		m.kind = listMapping
		r.array(func() { m.values = append(m.values, r.value()) })
	case r.peek() == '{':
		m.kind = objectMapping
		r.members(m)
	default:
		m.kind, m.text = otherMapping, string(r.word())
	}
	return m
}

// members reads as JSON.parse does: a repeated key keeps its first place and its
// last value.
func (r *mappingReader) members(m *mapping) {
	places := map[string]int{}
	r.object(func(text []byte) {
		key, value := string(text), r.value()
		if i, repeated := places[key]; repeated {
			m.values[i] = value
			return
		}
		places[key] = len(m.keys)
		m.keys, m.values = append(m.keys, key), append(m.values, value)
	})
}

// match returns the value of the key that fits request best, or nil, and what the
// key's "*" stands for, which is empty only for an exact match.
func (m *mapping) match(request string) (value *mapping, star string) {
	bestPrefix, bestLength := -1, 0
	for i, key := range m.keys {
		prefix, suffix, isPattern := strings.Cut(key, "*")
		if !isPattern && key == request && !strings.HasSuffix(key, "/") {
			return m.values[i], ""
		}
		fits := isPattern && !strings.Contains(suffix, "*") && len(request) >= len(key) &&
			strings.HasPrefix(request, prefix) && strings.HasSuffix(request, suffix)
		if fits && (len(prefix) > bestPrefix || len(prefix) == bestPrefix && len(key) > bestLength) {
			bestPrefix, bestLength = len(prefix), len(key)
			value, star = m.values[i], request[len(prefix):len(request)-len(suffix)]
		}
	}
	return value, star
}
