package pnp

import (
	"fmt"
	"sync"
	"time"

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
	for _, pattern := range patterns {
		matched, err := pattern.MatchString(path)
		if err != nil {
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
		pattern, err := regexp2.Compile(p.sources[len(p.compiled)], regexp2.ECMAScript)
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
