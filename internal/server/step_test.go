package server

import (
	"slices"
	"testing"
)

func TestStep(t *testing.T) {
	change := func(w work) event { return event{kind: changed, work: w} }
	done := func(w work, o outcome) event { return event{kind: finished, work: w, outcome: o} }
	timeout, nothing := event{kind: timedOut}, action{}
	for name, test := range map[string]struct {
		start  schedule
		events []event
		want   []action
	}{
		"a burst is one round, and does not put it off": {
			events: []event{change(replan), change(restore), timeout, done(replan|restore, whole)},
			want:   []action{{wait: quiet}, nothing, {run: replan | restore}, nothing},
		},
		"a path that does not matter": {events: []event{change(0)}, want: []action{nothing}},
		"a failure is tried again for ever": {
			start:  schedule{retries: 10 * maxRetries},
			events: []event{done(replan, failed), timeout},
			want:   []action{{wait: retry}, {run: replan}},
		},
		"what a tree lacks is waited for only so long": {
			start:  schedule{retries: maxRetries - 2},
			events: []event{done(replan, lacking), timeout, done(replan, lacking)},
			want:   []action{{wait: retry}, {run: replan}, nothing},
		},
		"a change cuts the wait for a retry short": {
			events: []event{done(replan, failed), change(recheck), timeout},
			want:   []action{{wait: retry}, {wait: quiet}, {run: replan | recheck}},
		},
		"away, each change puts the return off": {
			events: []event{done(replan, away), change(remount), change(remount), timeout, done(replan, whole), change(recheck)},
			want:   []action{nothing, {wait: retry}, {wait: retry}, {run: replan | remount}, nothing, {wait: quiet}},
		},
	} {
		var got []action
		state := test.start
		for _, e := range test.events {
			var next action
			state, next = step(state, e)
			got = append(got, next)
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
}
