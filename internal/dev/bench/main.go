//go:build linux

// Bench measures the pnpmount binary beside its peers, and prints a Markdown table.
//
// Each round runs every contender of every trial once, starting with another contender each time,
// so that a machine that slows down does so for all of them.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
)

// A trial is a comparison that can be selected by name.
type trial struct {
	name, about string
	byDefault   bool
	// prepare does what is not measured. It declares the trial's rows and returns its contenders.
	prepare func(*bench) []contender
}

// A contender takes one sample for each of its rows.
type contender func(*scope)

var trials = []trial{
	{"install", "mounting and exporting, against Yarn's linkers", true, installTrial},
	{"boot", "node boot.cjs, first and warm", true, bootTrial},
	{"tar", "reading all of node_modules, and memory", true, tarTrial},
	{"zip", "reading the largest zip, against fuse-zip", true, zipTrial},
	{"tools", "boot.cjs, tsc and webpack through run, first and repeated", true, toolsTrial},
	{"flow", "a second flow check, which asks the first one's server", true, flowTrial},
	{"run", "starting a command", true, runTrial},
	{"idle", "processor time of an unused mount", true, idleTrial},
	{"over", "yarn install over a mount in place", false, installOverTrial},
	{"disk", "run without FUSE: first, later, and after adding a package", true, diskTrial},
	{"disk10", "run without FUSE on ten times the size", false, diskScaleTrial},
	{"scale", "projects of one, ten and a hundred times the size", false, scaleTrial},
	{"seek", "reads all over a deflated file of 500 MB", false, seekTrial},
}

func main() {
	log.SetFlags(0)
	rounds := flag.Int("rounds", 5, "how many samples to take of each figure")
	rows := flag.String("rows", "", "the `names` to run, with commas between, or \"all\"")
	binary := flag.String("binary", "", "measure the pnpmount at this `path`, and not a fresh build")
	flag.Usage = usage
	flag.Parse()
	selected, err := selectTrials(*rows)
	if err != nil || *rounds < 1 || flag.NArg() > 0 {
		if err != nil {
			log.Print(err)
		}
		usage()
		os.Exit(2)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	ok := runScope(ctx, func(s *scope) {
		b := newBench(s, *binary)
		b.measure(selected, *rounds)
		fmt.Printf("%s\n%s", b.conditions(*rounds), &b.table)
	})
	stop()
	if !ok {
		os.Exit(1)
	}
}

func usage() {
	log.Print("usage: scripts/bench [flags]")
	flag.PrintDefaults()
	log.Print("rows:")
	for _, trial := range trials {
		if !trial.byDefault {
			trial.about += " (only when named)"
		}
		log.Printf("  %-8s %s", trial.name, trial.about)
	}
}

func selectTrials(names string) ([]trial, error) {
	if names == "" || names == "all" {
		return slices.DeleteFunc(slices.Clone(trials), func(t trial) bool { return names == "" && !t.byDefault }), nil
	}
	var selected []trial
	for name := range strings.SplitSeq(names, ",") {
		i := slices.IndexFunc(trials, func(t trial) bool { return t.name == name })
		if i < 0 {
			return nil, fmt.Errorf("there are no rows named %q", name)
		}
		selected = append(selected, trials[i])
	}
	return selected, nil
}

func (b *bench) measure(selected []trial, rounds int) {
	contenders := make([][]contender, len(selected))
	for i, trial := range selected {
		log.Printf("preparing %s", trial.name)
		contenders[i] = trial.prepare(b)
	}
	for round := range rounds {
		for i, trial := range selected {
			log.Printf("round %d of %d: %s", round+1, rounds, trial.name)
			for turn := range contenders[i] {
				// What the last one wrote must not reach the disk on this one's time.
				syscall.Sync()
				b.within(contenders[i][(round+turn)%len(contenders[i])])
			}
		}
	}
}
