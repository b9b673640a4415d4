package main

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"example.com/orthant/client"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
)

func getCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "get --dir D KEY [-o FILE]", Short: "Print a key's value, byte for byte", Args: cobra.ExactArgs(1)}
	to := dataFlags(cmd)
	output := cmd.Flags().StringP("output", "o", "", "write to this `file`, which is replaced only by a whole value")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			value, _, err := c.Get(ctx, args[0])
			switch {
			case err != nil:
				return err
			case *output != "" && *output != "-":
				return save(*output, value)
			case *output == "" && isTerminal(cmd.OutOrStdout()) && !isText(value):
				return fault.Invalid.Errorf("the value is not plain text, and could command the terminal").
					WithHint("save it with -o FILE, or print it anyway with -o -")
			}
			_, err = cmd.OutOrStdout().Write(value)
			return err
		})
	}
	return cmd
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func isText(value []byte) bool {
	lines := bytes.ReplaceAll(value, []byte("\r\n"), []byte("\n"))
	return utf8.Valid(lines) && !bytes.ContainsFunc(lines, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' })
}

// save replaces a file whole, through a link to it and with the mode that it had.
// A new file is private. A device or a pipe is only written to.
func save(path string, value []byte) error {
	old, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = disk.Replace(path, value, disk.Secret)
	case err != nil:
	case !old.Mode().IsRegular():
		err = os.WriteFile(path, value, disk.Secret)
	default:
		var target string
		if target, err = filepath.EvalSymlinks(path); err == nil {
			err = disk.Replace(target, value, old.Mode().Perm())
		}
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		// Its own path may be that of a draft, which the user never named.
		return fault.KindOf(err).Errorf("cannot write %s: %w", path, cause.Err)
	}
	return err
}
