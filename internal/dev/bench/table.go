//go:build linux

package main

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Units of a row's samples.
const (
	seconds   = "s"
	megabytes = "MB"
)

// series holds the samples of one figure, one for each round.
type series []float64

func (s *series) add(sample float64) { *s = append(*s, sample) }

func (s series) median() float64 {
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[(len(s)-1)/2] + sorted[len(s)/2]) / 2
}

func (s series) format(unit string) string {
	scale := 1.0
	if unit == seconds && s.median() < 1 {
		scale, unit = 1000, "ms"
	}
	return fmt.Sprintf("%s %s (%s–%s)", digits(s.median()*scale), unit, digits(slices.Min(s)*scale), digits(slices.Max(s)*scale))
}

// digits writes a number with three significant digits, and never with an exponent.
func digits(number float64) string {
	if number == 0 {
		return "0"
	}
	return fmt.Sprintf("%.*f", max(0, 2-int(math.Floor(math.Log10(number)))), number)
}

// A row is one of pnpmount's figures, with those that it is compared to.
type row struct {
	*series
	work, unit string
	limit      float64 // the target in the row's unit, or zero
	peers      []peer
}

type peer struct {
	name    string
	samples *series
	target  float64 // the highest ratio that meets it, or zero
}

// against adds a peer to the row.
func (r *row) against(name string, samples *series, target float64) *row {
	r.peers = append(r.peers, peer{name, samples, target})
	return r
}

type table struct{ rows []*row }

func (t *table) row(work, unit string) *row {
	t.rows = append(t.rows, &row{series: new(series), work: work, unit: unit})
	return t.rows[len(t.rows)-1]
}

func (t *table) String() string {
	var text strings.Builder
	line := func(cells ...string) { fmt.Fprintf(&text, "| %s |\n", strings.Join(cells, " | ")) }
	line("Work", "pnpmount", "Against", "Its figure", "Ratio", "Target")
	line("---", "---", "---", "---", "---", "---")
	for _, row := range t.rows {
		work, own := row.work, row.format(row.unit)
		if len(row.peers) == 0 {
			line(work, own, "", "", "", verdict(row.median(), row.limit, fmt.Sprintf("%g %s", row.limit, row.unit)))
		}
		for _, peer := range row.peers {
			ratio := row.median() / peer.samples.median()
			line(work, own, peer.name, peer.samples.format(row.unit), formatRatio(ratio), verdict(ratio, peer.target, formatRatio(peer.target)))
			work, own = "", ""
		}
	}
	return text.String()
}

func formatRatio(ratio float64) string {
	if ratio < 0.1 {
		return fmt.Sprintf("1/%.0f", 1/ratio)
	}
	return fmt.Sprintf("%.2f", ratio)
}

func verdict(figure, target float64, written string) string {
	if target == 0 {
		return ""
	}
	if figure > target {
		return written + ", **missed**"
	}
	return written + ", met"
}
