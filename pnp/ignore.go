package pnp

import (
	"fmt"
	"strings"
	"sync"
	"time"
	"unicode/utf16"

	"github.com/dlclark/regexp2/v2"
)

const (
	maxPatternSize = 64 << 10
	// maxMatchTime stops a pattern that backtracks without end. Real ones take
	// microseconds.
	maxMatchTime = time.Second
)

// ignorePattern is ignorePatternData. Even Yarn's default has lookaheads, which
// the standard regexp package rejects. It is compiled on first use, because
// laying out a tree never needs it.
type ignorePattern struct {
	sources []string

	mu       sync.Mutex
	compiled []*regexp2.Regexp // guarded by mu
	err      error             // guarded by mu; lasts, so that a runaway pattern costs its time once
}

func (p *ignorePattern) match(path string) (bool, error) {
	if len(p.sources) == 0 {
		return false, nil
	}
	patterns, err := p.compile()
	if err != nil {
		return false, err
	}
	units, start := codeUnits(path), time.Now()
	for i, pattern := range patterns {
		matched, err := pattern.MatchRunes(units)
		// Many patterns that each stay within the limit must not add up beyond it.
		if err != nil || i > 0 && time.Since(start) > maxMatchTime {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.err = fmt.Errorf("%w: ignorePatternData is too costly to match against %q; simplify pnpIgnorePatterns in .yarnrc.yml and run `yarn install`",
				ErrDamagedManifest, path)
			return false, p.err
		}
		if matched {
			return true, nil
		}
	}
	return false, nil
}

func (p *ignorePattern) compile() ([]*regexp2.Regexp, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.err == nil && len(p.compiled) < len(p.sources) {
		pattern, err := regexp2.Compile(escapePairs(p.sources[len(p.compiled)]), regexp2.ECMAScript)
		if err != nil {
			p.err = fmt.Errorf("%w: ignorePatternData is not a regular expression (%w); check pnpIgnorePatterns in .yarnrc.yml and run `yarn install`",
				ErrDamagedManifest, err)
			break
		}
		pattern.MatchTimeout = maxMatchTime
		p.compiled = append(p.compiled, pattern)
	}
	return p.compiled, p.err
}

// codeUnits returns text as JavaScript's patterns see it, where an emoji is two
// characters.
func codeUnits(text string) []rune {
	units := make([]rune, 0, len(text))
	for _, unit := range utf16.Encode([]rune(text)) {
		units = append(units, rune(unit))
	}
	return units
}

// escapePairs makes a pattern's own emoji match those of [codeUnits].
func escapePairs(source string) string {
	var escaped strings.Builder
	for _, unit := range codeUnits(source) {
		if utf16.IsSurrogate(unit) {
			fmt.Fprintf(&escaped, `\u%04x`, unit)
		} else {
			escaped.WriteRune(unit)
		}
	}
	return escaped.String()
}
