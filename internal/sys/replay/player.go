package replay

import (
	"bufio"
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"

	"pnpmount/internal/sys/role"
)

// Role is that of a player's process.
var Role = role.Role[struct{}]{Name: "player"}

// A player is the server's side.
type player struct {
	command *exec.Cmd
	input   io.WriteCloser
	// spare is called once it has ended by itself.
	spare func() bool
}

// startPlayer returns one that is killed when ctx ends.
func startPlayer(ctx context.Context) (*player, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	command, err := Role.Command(struct{}{}, os.Environ(), "(replaying)")
	if err != nil {
		return nil, err
	}
	// Ctrl-Z must not stop it in the middle of a lookup that others wait for.
	command.Dir, command.SysProcAttr = "/", &syscall.SysProcAttr{Setsid: true}
	input, err := command.StdinPipe()
	if err != nil {
		return nil, err
	}
	if err := command.Start(); err != nil {
		return nil, err
	}
	return &player{command, input, context.AfterFunc(ctx, func() { _ = command.Process.Kill() })}, nil
}

// play returns when the player has ended, and gives an error if that was before the last step.
func (p *player) play(steps []step, locate func(string) string) error {
	defer p.spare()
	input := bufio.NewWriter(p.input)
	for _, s := range steps {
		if s.path = locate(s.path); s.path == "" {
			continue
		}
		if _, err := input.WriteString(s.String()); err != nil {
			break
		}
	}
	return errors.Join(input.Flush(), p.input.Close(), p.command.Wait())
}

// Work is a player's. It ends with its input, which holds steps with real paths.
func Work(input io.Reader) {
	// Of a larger file, the program may want no more than a part.
	const maxBytes = 1 << 20
	buffer := make([]byte, maxBytes)
	for steps := bufio.NewReader(input); ; {
		text, err := steps.ReadString(0)
		if err != nil {
			return
		}
		s := parseStep(text)
		var st unix.Stat_t
		if unix.Lstat(s.path, &st) == nil && s.isRead && st.Mode&unix.S_IFMT == unix.S_IFREG {
			read(s.path, buffer)
		}
	}
}

func read(path string, buffer []byte) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer unix.Close(fd)
	_, _ = unix.Read(fd, buffer)
	// A read makes the kernel doubt the file's atime, so the program's own stat would have to ask again.
	_ = unix.Fstat(fd, new(unix.Stat_t))
}
