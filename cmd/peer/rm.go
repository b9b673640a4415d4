package main

import (
	"context"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
)

func rmCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "rm --dir D KEY [--if-version V]", Short: "Delete a key's value", Args: cobra.ExactArgs(1)}
	to := dataFlags(cmd)
	var version string
	versionFlag(cmd, &version)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			if version != "" {
				return c.DeleteIf(ctx, args[0], version)
			}
			return c.Delete(ctx, args[0])
		})
	}
	return cmd
}
