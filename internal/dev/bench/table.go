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
	// isByRound is set if each round has to meet the target, and not only the medians.
	isByRound bool
}

// against adds a peer to the row.
func (r *row) against(name string, samples *series, target float64) *row {
	r.peers = append(r.peers, peer{name: name, samples: samples, target: target})
	return r
}

// inEveryRound is for the peer that was added last.
func (r *row) inEveryRound() *row {
	r.peers[len(r.peers)-1].isByRound = true
	return r
}

// compare returns the cells for the difference from a peer, and for its target.
func (r *row) compare(p peer) (difference, target string) {
	ratio := r.median() / p.samples.median()
	difference, target = inWords(ratio, r.unit), inWords(p.target, r.unit)
	if p.isByRound {
		ratio = 0
		for round, sample := range *r.series {
			ratio = max(ratio, sample/(*p.samples)[round])
		}
		difference, target = difference+"; "+inWords(ratio, r.unit)+" in the worst round", target+" in every round"
	}
	return difference, verdict(ratio, p.target, target)
}

type table struct{ rows []*row }

func (t *table) row(work, unit string) *row {
	t.rows = append(t.rows, &row{series: new(series), work: work, unit: unit})
	return t.rows[len(t.rows)-1]
}

func (t *table) String() string {
	var text strings.Builder
	line := func(cells ...string) { fmt.Fprintf(&text, "| %s |\n", strings.Join(cells, " | ")) }
	line("Work", "pnpmount", "Against", "Its figure", "Difference", "Target")
	line("---", "---", "---", "---", "---", "---")
	for _, row := range t.rows {
		work, own := row.work, row.format(row.unit)
		if len(row.peers) == 0 {
			line(work, own, "", "", "", verdict(row.median(), row.limit, fmt.Sprintf("%g %s", row.limit, row.unit)))
		}
		for _, peer := range row.peers {
			difference, target := row.compare(peer)
			line(work, own, peer.name, peer.samples.format(row.unit), difference, target)
			work, own = "", ""
		}
	}
	return text.String()
}

// inWords gives a ratio as people say it. "20% faster" means 20% less time.
func inWords(ratio float64, unit string) string {
	less, more, times := "faster", "slower", "as long"
	if unit != seconds {
		less, more, times = "less", "more", "as much"
	}
	switch percent := math.Round(100 * (ratio - 1)); {
	case ratio < 0.3:
		return fmt.Sprintf("1/%s %s", strings.TrimSuffix(digitsOfFactor(1/ratio), ".0"), times)
	case ratio >= 2:
		return fmt.Sprintf("%s times %s", strings.TrimSuffix(fmt.Sprintf("%.1f", ratio), ".0"), times)
	case percent < 0:
		return fmt.Sprintf("%.0f%% %s", -percent, less)
	case percent > 0:
		return fmt.Sprintf("%.0f%% %s", percent, more)
	}
	return "the same"
}

// digitsOfFactor has a decimal where leaving it out could hide a miss.
func digitsOfFactor(factor float64) string {
	if factor < 30 {
		return fmt.Sprintf("%.1f", factor)
	}
	return fmt.Sprintf("%.0f", factor)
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
