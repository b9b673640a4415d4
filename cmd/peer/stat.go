package main

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/shape"
)

func statCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "stat --dir D KEY", Short: "Show who wrote a key, and who may use it", Args: cobra.ExactArgs(1)}
	to, asJSON := dataFlags(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			info, err := c.Stat(ctx, args[0])
			switch {
			case err != nil:
				return err
			case *asJSON:
				return cli.JSONLine(cmd.OutOrStdout(), shape.OfInfo(info))
			}
			return cli.Table(cmd.OutOrStdout(), nil, descriptorRows(shape.OfInfo(info)))
		})
	}
	return cmd
}

func descriptorRows(d shape.Descriptor) [][]string {
	rows := [][]string{{"key", d.Key}, {"owner", d.Owner}, {"readers", commas(d.Readers)}, {"writers", commas(d.Writers)}}
	for _, grant := range d.Prefixes {
		rows = append(rows, []string{"prefix", fmt.Sprintf("%q: readers %v, writers %v", grant.Prefix, grant.Readers, grant.Writers)})
	}
	return append(rows, [][]string{
		{"writer", strings.TrimSuffix(d.Writer+" for "+d.OnBehalfOf, " for ")},
		{"version", d.Version},
		{"sha256", d.SHA256},
		{"size", strconv.FormatInt(d.Size, 10)},
		{"type", d.ContentType},
		{"time", d.Time},
		{"sealed", strconv.FormatBool(d.Sealed)},
		{"expires", *cmp.Or(d.Expires, new("never"))},
		{"signature", d.Signature},
		{"replicas", commas(d.Replicas)},
	}...)
}

func commas(list []string) string { return strings.Join(list, ",") }
