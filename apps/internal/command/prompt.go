package command

import (
	"context"
	"fmt"
	"os"

	"golang.org/x/term"
)

// askPassphrase returns "" where there is no terminal to ask on.
func askPassphrase(ctx context.Context) (string, error) {
	terminal := int(os.Stdin.Fd())
	if !term.IsTerminal(terminal) {
		return "", nil
	}
	echoing, err := term.GetState(terminal)
	if err != nil {
		return "", err
	}
	fmt.Fprint(os.Stderr, "passphrase: ")
	defer fmt.Fprintln(os.Stderr)
	passphrase, err := Await(ctx, func() ([]byte, error) { return term.ReadPassword(terminal) })
	if err != nil {
		_ = term.Restore(terminal, echoing) // err is what the user needs
	}
	return string(passphrase), err
}

// Await gives up on a read of a terminal or a pipe when ctx ends. The read runs on until the
// program exits.
func Await[T any](ctx context.Context, read func() (T, error)) (none T, _ error) {
	type outcome struct {
		value T
		err   error
	}
	done := make(chan outcome, 1)
	go func() {
		value, err := read()
		done <- outcome{value, err}
	}()
	select {
	case got := <-done:
		return got.value, got.err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}
