package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/shape"
)

func lsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "ls --dir D PREFIX", Short: "List the keys that start with a prefix, and that you may read", Args: cobra.ExactArgs(1)}
	to, asJSON := listingFlags(cmd), jsonFlag(cmd)
	var options client.ListOptions
	cmd.Flags().StringVar(&options.After, "after", "", "start after this `key`")
	cmd.Flags().IntVar(&options.Limit, "limit", 0, "stop after this `number` of keys (default: list all)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			out := bufio.NewWriter(cmd.OutOrStdout())
			for entry, err := range c.List(ctx, args[0], &options) {
				if err == nil {
					err = printEntry(out, entry, *asJSON)
				}
				if err != nil {
					return cmp.Or(out.Flush(), err)
				}
			}
			return out.Flush()
		})
	}
	return cmd
}

// listingFlags takes --consistency as every command for data does, since a settings file
// or a script may give it to all. A quorum's answer is also one that a replica could give.
func listingFlags(cmd *cobra.Command) *connection {
	to := dataFlags(cmd)
	cmd.Flags().Lookup("consistency").Usage = "`quorum` or one; this command waits for quorums either way"
	return to
}

// printEntry has columns of fixed width, so that no line waits for the last.
func printEntry(out io.Writer, entry client.Entry, asJSON bool) error {
	if !asJSON {
		_, err := fmt.Fprintf(out, "%s  %13d  %s\n", entry.Time.UTC().Format(time.RFC3339), entry.Size, cli.Printable(entry.Key))
		return err
	}
	return cli.JSONLine(out, shape.OfEntry(entry))
}
