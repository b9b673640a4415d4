package main

import (
	"cmp"
	"context"
	"io"
	"os"

	"github.com/spf13/cobra"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/content"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/folder"
	"example.com/orthant/internal/progress"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/shape"
)

func putCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "put --dir D KEY [FILE]",
		Short:   "Store a file, standard input or a folder",
		Example: "  peer put alice/notes notes.txt\n  tar c src | peer put alice/src.tar --seal --ttl 30d\n  peer put -r alice/photos ./photos",
		Args:    cobra.RangeArgs(1, 2),
		PreRun:  limitMemory,
	}
	p := &putter{cmd: cmd, to: dataFlags(cmd), asJSON: jsonFlag(cmd)}
	access, flags := accessFlags(cmd, "in place of the present ones"), cmd.Flags()
	flags.StringVar(&p.options.ContentType, "content-type", "", "the value's media `type`")
	cli.LifetimeVar(flags, &p.options.TTL, "ttl", 0, "have the value expire after this long")
	cli.Explicit(flags, "ttl")
	flags.BoolVar(&p.options.Seal, "seal", false, "encrypt the value so that only its readers can open it (a sealed key stays sealed)")
	flags.BoolVar(&p.options.Unseal, "unseal", false, "store the value in the clear, though the key is sealed")
	flags.BoolVar(&p.options.IfAbsent, "if-absent", false, "store only if the key has no value")
	versionFlag(cmd, &p.options.IfVersion)
	recursive := flags.BoolP("recursive", "r", false, "store each file in the folder FILE under the prefix KEY")
	cmd.MarkFlagsMutuallyExclusive("seal", "unseal")
	cmd.MarkFlagsMutuallyExclusive("if-absent", "if-version")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		p.options.Readers, p.options.Writers = access.Readers, access.Writers
		args = append(args, "-")
		if *recursive {
			return p.folder(cmd.Context(), args[0], args[1])
		}
		return p.file(cmd.Context(), args[0], args[1])
	}
	return cmd
}

// putter holds the flags of put.
type putter struct {
	cmd     *cobra.Command
	to      *connection
	options client.PutOptions
	asJSON  *bool
}

func (p *putter) file(ctx context.Context, key, path string) error {
	// What a pipe has given cannot be read again, so all that can fail early does.
	if _, err := acl.ParseKey(key); err != nil {
		return err
	}
	input, err := cli.OpenInput(ctx, path)
	if err != nil {
		return err
	}
	defer input.Close()
	size, err := sizeToPut(input)
	if err != nil {
		return err
	}
	return p.to.use(ctx, func(ctx context.Context, c *client.Client) error {
		bar := newInputBar(p.cmd, size, input)
		defer bar.Close()
		return p.put(ctx, c, key, input.Stream(ctx), bar)
	})
}

func (p *putter) folder(ctx context.Context, prefix, dir string) error {
	switch {
	case dir == "-":
		return fault.Invalid.Errorf("-r needs a folder").WithHint("usage: peer put -r PREFIX DIR")
	case p.options.IfVersion != "":
		return fault.Invalid.Errorf("--if-version is for one key, not for a folder")
	}
	if err := p.check(); err != nil {
		return err
	}
	bar := newBar(p.cmd, progress.Unknown)
	defer bar.Close()
	files, err := folder.New(dir, prefix, saySkipped(bar))
	if err != nil {
		return err
	}
	return p.to.use(ctx, func(ctx context.Context, c *client.Client) error {
		return files.Upload(ctx, func(ctx context.Context, key string, file *os.File) error {
			if _, err := sizeToPut(cli.Input{File: file}); err != nil {
				return err
			}
			return p.put(ctx, c, key, file, bar)
		})
	})
}

// check refuses once the options that each file of a folder would be refused for.
func (p *putter) check() error {
	_, err := acl.NewList(p.options.Readers, p.options.Writers)
	return cmp.Or(err, record.Draft{ContentType: p.options.ContentType}.Check())
}

func (p *putter) put(ctx context.Context, c *client.Client, key string, value io.Reader, bar *progress.Bar) error {
	info, err := c.PutFrom(ctx, key, io.TeeReader(value, bar), &p.options)
	if err != nil || !*p.asJSON {
		return err
	}
	return bar.Aside(func() error { return cli.JSONLine(p.cmd.OutOrStdout(), shape.OfInfo(info)) })
}

func sizeToPut(input cli.Input) (int64, error) {
	size, known := input.Remaining()
	switch {
	case !known:
		return progress.Unknown, nil
	case size > client.MaxSize:
		return 0, content.ErrTooLarge
	}
	return size, nil
}
