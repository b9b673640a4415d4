package main

import (
	"context"
	"io"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/progress"
)

func backupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:    "backup --dir D PREFIX -o FILE",
		Short:  "Write a signed archive of the keys under a prefix, with their access lists",
		Args:   cobra.ExactArgs(1),
		PreRun: limitMemory,
	}
	to, asJSON := connectionFlags(cmd), jsonFlag(cmd)
	output := cmd.Flags().StringP("output", "o", "", "write to this `file`, which is replaced only by a whole archive; - is standard output")
	cobra.CheckErr(cmd.MarkFlagRequired("output"))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		stdout := cmd.OutOrStdout()
		switch {
		case *output == "-" && cli.IsTerminal(stdout):
			return fault.Invalid.Errorf("an archive could command the terminal").WithHint("give -o a file, or redirect the output")
		case *output == "-" && *asJSON:
			return fault.Invalid.Errorf("give -o - or --json, not both")
		}
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			bar := newBar(cmd, progress.Unknown)
			defer bar.Close()
			var written client.Archive
			err := cli.Save(ctx, *output, stdout, func(w io.Writer) (err error) {
				written, err = c.Backup(ctx, args[0], io.MultiWriter(w, bar))
				return err
			})
			if err == nil && written.Values+written.Lists == 0 {
				bar.Sayf("the archive is empty: no key that you may read starts with %q", args[0])
			}
			if err != nil || !*asJSON {
				return err
			}
			bar.Close()
			return cli.JSONLine(stdout, contentsOf(written))
		})
	}
	return cmd
}

// contents is what backup and restore print of an archive.
type contents struct {
	Cluster   string `json:"cluster"`
	ClusterID string `json:"cluster_id"`
	Archiver  string `json:"archiver"`
	Prefix    string `json:"prefix"`
	Time      string `json:"time"`
	Values    int64  `json:"values"`
	Sealed    int64  `json:"sealed"`
	Lists     int64  `json:"lists"`
	Bytes     int64  `json:"bytes"`
}

func contentsOf(a client.Archive) contents {
	return contents{a.Cluster, a.ClusterID, a.Archiver, a.Prefix, a.Time.UTC().Format(time.RFC3339Nano), a.Values, a.Sealed, a.Lists, a.Bytes}
}
