package yarnlock

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// jsonEntry is what Yarn 6 writes for a package. It records no binaries, and no workspaces.
type jsonEntry struct {
	Checksum   string
	Resolution struct {
		Resolution, Version string
		// Requirements holds lists such as "os" and "cpu".
		Requirements map[string][]string
	}
}

func parseJSON(data []byte) (*Lockfile, error) {
	var file struct{ Entries map[string]jsonEntry }
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, fmt.Errorf("invalid JSON: %w", err)
	}
	l := &Lockfile{index: map[string]int{}, isPartial: true}
	for _, descriptors := range slices.Sorted(maps.Keys(file.Entries)) {
		e := file.Entries[descriptors]
		if e.Resolution.Resolution == "" {
			return nil, fmt.Errorf("the entry %q has no resolution", descriptors)
		}
		l.index[e.Resolution.Resolution] = len(l.entries)
		l.entries = append(l.entries, Entry{
			Resolution: e.Resolution.Resolution, Version: e.Resolution.Version, Checksum: e.Checksum,
			Conditions: conditions(e.Resolution.Requirements), HasBin: true, descriptors: descriptors,
		})
	}
	return l, nil
}

// conditions spells requirements as earlier releases do, apart from their order.
func conditions(requirements map[string][]string) string {
	var all []string
	for _, kind := range slices.Sorted(maps.Keys(requirements)) {
		switch values := requirements[kind]; len(values) {
		case 0:
		case 1:
			all = append(all, kind+"="+values[0])
		default:
			all = append(all, "("+kind+"="+strings.Join(values, " | "+kind+"=")+")")
		}
	}
	return strings.Join(all, " & ")
}
