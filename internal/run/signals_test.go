package run

import (
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestOnlyASignalThatTheCommandHasNotHadIsPassedOn(t *testing.T) {
	command := exec.Command("sleep", "100")
	testenv.Must(t, command.Start())
	caught, reports := make(chan os.Signal, 2), make(chan os.Signal, 1)
	defer signal.Stop(caught)
	reports <- syscall.SIGINT
	caught <- syscall.SIGINT
	caught <- syscall.SIGTERM
	if status := supervise(command, caught, confirmedBy(reports)); status.Signal() != syscall.SIGTERM {
		t.Errorf("the command has ended by %v", status.Signal())
	}
}

func TestAStopForgetsOnlyOrdersToStop(t *testing.T) {
	caught := make(chan os.Signal, 2)
	caught <- syscall.SIGTSTP
	caught <- syscall.SIGTERM
	dropStops(caught, isFromTerminal)
	if len(caught) != 1 || <-caught != syscall.SIGTERM {
		t.Error("want SIGTERM alone to be left")
	}
}
