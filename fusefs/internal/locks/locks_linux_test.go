package locks

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"pnpmount/internal/dev/testenv"
	"pnpmount/internal/sys/procs"
)

// openWitness returns a descriptor on a filesystem without a device, as a mount is. Unlike a mount's,
// its inode numbers start low, where /dev/null and pipes have theirs.
func openWitness(t *testing.T) (fd int, ino uint64) {
	t.Helper()
	for {
		fd, err := unix.MemfdCreate("witness", unix.MFD_CLOEXEC)
		testenv.Must(t, err)
		var st unix.Stat_t
		testenv.Must(t, unix.Fstat(fd, &st))
		if len(procs.DescriptorsOn(os.Getpid(), st.Ino)) <= 1 {
			return fd, st.Ino
		}
		testenv.Must(t, unix.Close(fd))
	}
}

func TestLocksOfTwoMountsMeetOnTheRealFile(t *testing.T) {
	real := filepath.Join(t.TempDir(), "file")
	testenv.WriteFile(t, real, "")
	witness, ino := openWitness(t)
	request := func(kind int16) *Request {
		open := func() (*os.File, error) { return os.OpenFile(real, os.O_RDWR, 0) }
		return &Request{Ino: ino, Owner: 1, PID: os.Getpid(), Type: kind, End: math.MaxInt64, Open: open}
	}
	var one, two Table
	ctx := context.Background()

	testenv.Must(t, one.Set(ctx, request(unix.F_RDLCK), false))
	testenv.Must(t, two.Set(ctx, request(unix.F_RDLCK), false))
	if err := one.Set(ctx, request(unix.F_WRLCK), false); !errors.Is(err, unix.EAGAIN) {
		t.Errorf("beside a reader, a writer gets %v", err)
	}
	testenv.Must(t, two.Set(ctx, request(unix.F_UNLCK), false))
	testenv.Must(t, one.Set(ctx, request(unix.F_WRLCK), false))

	isFree := func() bool {
		region, err := two.Test(request(unix.F_RDLCK))
		testenv.Must(t, err)
		return region.Type == unix.F_UNLCK
	}
	if isFree() {
		t.Error("the other mount does not see the lock")
	}
	testenv.Must(t, unix.Close(witness))
	testenv.Eventually(t, "the lock ends with its descriptor", isFree)
}
