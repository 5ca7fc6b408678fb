// Package doctor looks for what would make another command fail, or a mount show the
// wrong files. Where it can it tries the thing itself. It leaves the project as it was.
package doctor

import (
	"fmt"
	"slices"
	"strings"

	"pnpmount/internal/base/printable"
)

// A Status grades a finding.
type Status string

// The grades. Only a problem fails a [Report].
const (
	OK      Status = "ok"
	Warning Status = "warning"
	Problem Status = "problem"
)

// A Finding is one result of a check. A check that finds no fault has one finding.
type Finding struct {
	Check  string `json:"check"`
	Status Status `json:"status"`
	// Message says, for a warning or a problem, also how to mend it.
	Message string `json:"message"`
}

// A Report collects findings.
type Report struct {
	// Project is empty if no manifest was read.
	Project  string    `json:"project"`
	Problems int       `json:"problems"`
	Findings []Finding `json:"findings"`
}

// A check adds findings under one name.
type check struct {
	report *Report
	name   string
}

func (r *Report) check(name string) check { return check{r, name} }

func (c check) add(status Status, format string, args ...any) {
	c.report.Findings = append(c.report.Findings, Finding{Check: c.name, Status: status, Message: fmt.Sprintf(format, args...)})
	if status == Problem {
		c.report.Problems++
	}
}

// otherwise passes a check that has found nothing.
func (c check) otherwise(format string, args ...any) {
	if !slices.ContainsFunc(c.report.Findings, func(f Finding) bool { return f.Check == c.name }) {
		c.add(OK, format, args...)
	}
}

func (r *Report) hasFault(check string) bool {
	return slices.ContainsFunc(r.Findings, func(f Finding) bool { return f.Check == check && f.Status != OK })
}

// oneLine joins the lines of an error that is meant for a terminal.
func oneLine(err error) string {
	return strings.NewReplacer("\n  ", "; ", "\n", "; ").Replace(err.Error())
}

// maxShown keeps a cache that is wholly gone from filling the screen.
const maxShown = 10

// Text is the report for people.
func (r *Report) Text() string {
	type group struct {
		check  string
		status Status
	}
	total, shown := map[group]int{}, map[group]int{}
	for _, f := range r.Findings {
		total[group{f.Check, f.Status}]++
	}
	var text strings.Builder
	for _, f := range r.Findings {
		g := group{f.Check, f.Status}
		switch shown[g]++; {
		case shown[g] == maxShown && total[g] > maxShown:
			f.Message = fmt.Sprintf("and %d more, which --json lists", total[g]-maxShown+1)
		case shown[g] > maxShown:
			continue
		}
		fmt.Fprintf(&text, "%-8s %-11s %s\n", f.Status, f.Check, printable.Line(f.Message))
	}
	return text.String()
}
