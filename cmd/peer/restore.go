package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strconv"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/archive"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/progress"
	"example.com/orthant/pki"
)

func restoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore --dir D FILE",
		Short: "Verify an archive, and store its values and access lists",
		Long: "Verify all of an archive, and then store its values and access lists in place of the present ones.\n" +
			"Keys that it lacks are left alone. A FILE of - is standard input. --check needs neither a cluster nor --dir.",
		Args:   cobra.ExactArgs(1),
		PreRun: limitMemory,
	}
	r, flags := &restorer{cmd: cmd, to: connectionFlags(cmd), asJSON: jsonFlag(cmd)}, cmd.Flags()
	delete(flags.Lookup("dir").Annotations, cobra.BashCompOneRequiredFlag) // --check does without
	check := flags.Bool("check", false, "only verify the archive, and show what it holds")
	cli.FilledVar(flags, &r.options.Root, "root", "", "accept only an archive from the cluster of this root.crt `file`")
	cli.FilledVar(flags, &r.options.Archiver, "archiver", "", "the `name` that made the archive (default: the owner of its keys)")
	cli.FilledVar(flags, &r.options.OldDir, "old-dir", "", "a `directory` whose keyset opens the archive's sealed values")
	oldPassphrase := cli.NamedPassphraseFlag(flags, "old-passphrase-file", "the keys in --old-dir")
	flags.BoolVar(&r.options.KeepAccess, "keep-access", false, "restore only values, and leave lists and grants as they are")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if !*check && r.to.dir == "" {
			return fault.Invalid.Errorf("--dir is required").WithHint("give the flag, or set ORTHANT_DIR")
		}
		if r.options.OldPassphrase, err = oldPassphrase(); err != nil {
			return err
		}
		input, err := cli.OpenInput(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		defer input.Close()
		if *check {
			return r.check(cmd.Context(), input)
		}
		return r.to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error { return r.restore(ctx, c, input) })
	}
	return cmd
}

// restorer holds the flags of restore.
type restorer struct {
	cmd     *cobra.Command
	to      *connection
	options client.RestoreOptions
	asJSON  *bool
}

func (r *restorer) restore(ctx context.Context, c *client.Client, input cli.Input) error {
	file, err := input.Rereadable(ctx)
	if err != nil {
		return err
	}
	defer file.Close()
	bar := newBar(r.cmd, 2*file.Size()) // once to verify, and once to store
	defer bar.Close()
	r.options.Warn = func(warning string) { bar.Sayf("%s", warning) }
	restored, err := c.Restore(ctx, bar.ReaderAt(file), &r.options)
	if err != nil || !*r.asJSON {
		return err
	}
	bar.Close()
	return cli.JSONLine(r.cmd.OutOrStdout(), contentsOf(restored))
}

func (r *restorer) check(ctx context.Context, input cli.Input) error {
	var origin archive.Origin
	var errPinned, errHome error
	if r.options.Root != "" {
		origin.Pinned, errPinned = pki.ReadTrust(r.options.Root)
	}
	if r.to.dir != "" {
		origin.Home, errHome = pki.ReadTrust(filepath.Join(r.to.dir, pki.RootFile))
	}
	if err := cmp.Or(errPinned, errHome); err != nil {
		return err
	}
	size, known := input.Remaining()
	if !known {
		size = progress.Unknown
	}
	bar := newBar(r.cmd, size)
	defer bar.Close()
	ctx, cancel := r.to.limit(ctx)
	defer cancel()
	a, err := archive.Verify(ctx, io.TeeReader(input.Stream(ctx), bar), origin)
	if err != nil {
		return err
	}
	if r.options.Archiver != "" {
		if err := a.MadeBy(r.options.Archiver); err != nil {
			return err
		}
	}
	if warning := origin.Doubt(a); warning != "" {
		bar.Sayf("%s", warning)
	}
	bar.Close()
	held := contentsOf(client.Archive(a.Summary()))
	if *r.asJSON {
		return cli.JSONLine(r.cmd.OutOrStdout(), held)
	}
	return cli.Table(r.cmd.OutOrStdout(), nil, [][]string{
		{"cluster", held.Cluster + " " + held.ClusterID}, {"archiver", held.Archiver}, {"prefix", held.Prefix}, {"time", held.Time},
		{"values", fmt.Sprintf("%d, of which %d sealed", held.Values, held.Sealed)},
		{"lists", strconv.FormatInt(held.Lists, 10)}, {"bytes", strconv.FormatInt(held.Bytes, 10)},
	})
}
