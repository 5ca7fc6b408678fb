package printable

import (
	"fmt"
	"strings"
)

// Abridge lists the first items, and counts the rest.
func Abridge(items []string, shown int) string {
	if len(items) <= shown {
		return strings.Join(items, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(items[:shown], ", "), len(items)-shown)
}
