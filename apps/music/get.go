package main

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"example.com/orthant/apps/internal/command"
	"example.com/orthant/apps/internal/problem"
)

func addGet(add adder) {
	var path string
	flags := add("get ID [-o FILE]", "Write a song's file, exactly as it was added", cobra.ExactArgs(1), func(ctx context.Context, c call) error {
		if path == "-" && term.IsTerminal(int(os.Stdout.Fd())) {
			return problem.Invalid("audio is not for a terminal").WithHint("give -o FILE, or pipe it to a player")
		}
		song, file, err := c.library.Open(ctx, c.Args[0])
		if err != nil {
			return err
		}
		defer file.Close()
		if path == "-" {
			_, err = command.Await(ctx, func() (int64, error) { return io.Copy(os.Stdout, file) })
			return err
		}
		if err := save(path, file); err != nil {
			return err
		}
		return command.Print(c.Output, song)
	})
	flags.StringVarP(&path, "output", "o", "-", "a new `file` to write, or - for standard output")
}

// save replaces no file, and leaves none that is not whole.
func save(path string, content io.Reader) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return problem.Invalid("%s already exists", path)
	}
	if err != nil {
		return problem.Invalid("%v", err)
	}
	_, err = io.Copy(file, content)
	if err = errors.Join(err, file.Close()); err != nil {
		_ = os.Remove(path) // err is what the user needs
	}
	return err
}
