//go:build linux

package main

import (
	"strings"
	"testing"
)

func TestTable(t *testing.T) {
	var figures table
	mount := figures.row("mount", seconds).
		against("install", &series{12, 30, 10}, 1.0/200).
		against("each install", &series{12, 30, 10}, 1.0/200).inEveryRound().
		against("copy", &series{0.03, 0.05}, 1)
	mount.series = &series{0.09, 0.04, 0.05}
	memory := figures.row("memory", megabytes)
	memory.series, memory.limit = &series{1234.5}, 100

	_, got, _ := strings.Cut(figures.String(), "--- |\n")
	want := `| mount | 50.0 ms (40.0–90.0) | install | 12.0 s (10.0–30.0) | 1/240 as long | 1/200 as long, met |
|  |  | each install | 12.0 s (10.0–30.0) | 1/240 as long; 1/133 as long in the worst round | 1/200 as long in every round, **missed** |
|  |  | copy | 40.0 ms (30.0–50.0) | 25% slower | the same, **missed** |
| memory | 1234 MB (1234–1234) |  |  |  | 100 MB, **missed** |
`
	if got != want {
		t.Errorf("got:\n%swant:\n%s", got, want)
	}
}
