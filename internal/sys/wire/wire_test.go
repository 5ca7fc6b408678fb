package wire

import (
	"os"
	"strings"
	"testing"

	"pnpmount/internal/dev/testenv"
)

func TestALongMessageArrivesWithItsDescriptor(t *testing.T) {
	sender, other, err := Pair[string, int]()
	testenv.Must(t, err)
	receiver, err := Inherit[int, string](other)
	testenv.Must(t, err)
	defer receiver.Close()
	path := t.TempDir() + "/file"
	testenv.WriteFile(t, path, "")
	file, err := os.Open(path)
	testenv.Must(t, err)
	defer file.Close()

	long := strings.Repeat("more than a socket holds ", 1<<16)
	sent := make(chan error, 1)
	go func() {
		defer sender.Close()
		sent <- sender.Send(long, int(file.Fd()))
	}()
	got, err := receiver.Receive()
	testenv.Must(t, err)
	testenv.Must(t, <-sent)
	descriptors := receiver.TakeDescriptors()
	if got != long || len(descriptors) != 1 {
		t.Fatalf("got %d bytes of %d, and %d descriptors", len(got), len(long), len(descriptors))
	}
	copied := os.NewFile(uintptr(descriptors[0]), "copy")
	defer copied.Close()
	if info, err := copied.Stat(); err != nil || !info.Mode().IsRegular() {
		t.Errorf("the descriptor is of %v, %v", info, err)
	}
	if _, err := receiver.Receive(); err == nil {
		t.Error("there is a message after the end")
	}
}
