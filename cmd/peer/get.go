package main

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/folder"
	"example.com/orthant/internal/progress"
)

func getCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "get --dir D KEY [-o FILE]",
		Short:   "Print a key's value byte for byte, or fetch a folder",
		Example: "  peer get alice/notes\n  peer get alice/film --range 0-1023 -o start\n  peer get -r alice/photos -o ./photos",
		Args:    cobra.ExactArgs(1),
		PreRun:  limitMemory,
	}
	g := &getter{cmd: cmd, to: dataFlags(cmd)}
	cmd.Flags().StringVarP(&g.output, "output", "o", "", "write to this `file`, which is replaced only by a whole value")
	cmd.Flags().Var(&g.part, "range", "only the bytes `FIRST-LAST`, from 0 and with both ends, or FIRST- for the rest")
	recursive := cmd.Flags().BoolP("recursive", "r", false, "write each key under the prefix KEY to a file in the folder -o")
	cmd.MarkFlagsMutuallyExclusive("range", "recursive")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *recursive {
			return g.folder(cmd.Context(), args[0])
		}
		return g.to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error { return g.file(ctx, c, args[0]) })
	}
	return cmd
}

// getter holds the flags of get.
type getter struct {
	cmd    *cobra.Command
	to     *connection
	output string
	part   cli.Range
}

func (g *getter) file(ctx context.Context, c *client.Client, key string) error {
	value, err := c.Open(ctx, key)
	if err != nil {
		return err
	}
	defer value.Close()
	offset, length, err := g.part.Within(value.Info().Size)
	if err != nil {
		return err
	}
	if _, err := value.Seek(offset, io.SeekStart); err != nil {
		return err
	}
	stdout, path := g.cmd.OutOrStdout(), cmp.Or(g.output, "-")
	bar := newOutputBar(g.cmd, length, path)
	defer bar.Close()
	wanted := io.TeeReader(io.LimitReader(value, length), bar)
	err = cli.Save(ctx, path, stdout, func(w io.Writer) error {
		if g.output == "" && cli.IsTerminal(stdout) {
			return cli.CopyText(w, wanted)
		}
		_, err := io.Copy(w, wanted)
		return err
	})
	if errors.Is(err, cli.ErrNotText) {
		return cli.ErrNotText.WithHint("save it with -o FILE, or print it anyway with -o -")
	}
	return err
}

func (g *getter) folder(ctx context.Context, prefix string) error {
	if g.output == "" || g.output == "-" {
		return fault.Invalid.Errorf("-r needs a folder to write to").WithHint("usage: peer get -r PREFIX -o DIR")
	}
	bar := newBar(g.cmd, progress.Unknown)
	defer bar.Close()
	files, err := folder.New(g.output, prefix, saySkipped(bar))
	if err != nil {
		return err
	}
	return g.to.use(ctx, func(ctx context.Context, c *client.Client) error {
		values := func(yield func(folder.Value, error) bool) {
			for entry, err := range c.List(ctx, files.Prefix(), nil) {
				if !yield(folder.Value{Key: entry.Key, Size: entry.Size}, err) {
					return
				}
			}
		}
		return files.Download(ctx, values, func(ctx context.Context, key string) (io.ReadCloser, error) {
			value, err := c.Open(ctx, key)
			if err != nil {
				return nil, err
			}
			return struct {
				io.Reader
				io.Closer
			}{io.TeeReader(value, bar), value}, nil
		})
	})
}
