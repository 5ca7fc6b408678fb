// Package progress shows how far a long job has come, on a terminal only.
package progress

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/term"
)

// Show keeps one line of a terminal up to date, until the result is called. That clears it.
func Show(terminal *os.File, line func() string) (stop func()) {
	if !term.IsTerminal(int(terminal.Fd())) || os.Getenv("TERM") == "dumb" {
		return func() {}
	}
	const clearLine = "\r\x1b[K"
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		ticker := time.NewTicker(100 * time.Millisecond)
		defer ticker.Stop()
		for {
			fmt.Fprint(terminal, clearLine, line())
			select {
			case <-ticker.C:
			case <-stopping:
				fmt.Fprint(terminal, clearLine)
				return
			}
		}
	}()
	return func() {
		close(stopping)
		<-stopped
	}
}
