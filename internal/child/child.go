// Package child runs another program for as long as it is allowed to.
package child

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"syscall"
	"time"

	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
)

// Limits say when a program must stop.
type Limits struct {
	// When Interrupt ends the program is asked to stop, and may take its time.
	Interrupt context.Context
	// When Permit ends the program is asked to stop, and is killed after Grace.
	Permit context.Context
	Grace  time.Duration
}

// ErrStopped says that the permit ended while the program ran.
var ErrStopped = errors.New("the command was stopped")

// Run runs cmd, whose streams must be files or nil, and returns once it has ended. If
// it failed, the error is a [cli.Status] as a shell would give it.
//
// On Linux, signals also reach the processes that it starts, unless its input is a
// terminal: to read that, it must stay in the process group of this program.
func Run(cmd *exec.Cmd, limits Limits) error {
	if limits.Permit.Err() != nil {
		return ErrStopped
	}
	input, isFile := cmd.Stdin.(*os.File)
	signal, release := prepare(cmd, !isFile || !cli.IsTerminal(input))
	defer release()
	if err := cmd.Start(); err != nil {
		return fault.Invalid.Errorf("%w", err)
	}
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()
	for interrupt := limits.Interrupt.Done(); ; interrupt = nil {
		select {
		case err := <-ended:
			return statusOf(err)
		case <-interrupt:
			signal(syscall.SIGTERM)
		case <-limits.Permit.Done():
			signal(syscall.SIGTERM)
			overdue := time.AfterFunc(limits.Grace, func() { signal(syscall.SIGKILL) })
			<-ended //nolint:errcheck // it was told to stop, so its status says nothing
			overdue.Stop()
			signal(syscall.SIGKILL) // for what it has left behind
			return ErrStopped
		}
	}
}

func statusOf(err error) error {
	exit, ok := errors.AsType[*exec.ExitError](err)
	if !ok {
		return err
	}
	if status, ok := exit.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return cli.Status(128 + status.Signal())
	}
	return cli.Status(exit.ExitCode())
}
