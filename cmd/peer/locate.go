package main

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/shape"
	"example.com/orthant/overlay"
)

func locateCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "locate --dir D KEY [--flood]", Short: "Show which peers hold a key", Args: cobra.ExactArgs(1)}
	to, asJSON, options := connectionFlags(cmd), jsonFlag(cmd), &client.LocateOptions{}
	cmd.Flags().BoolVar(&options.Flood, "flood", false, "ask every peer, and not only the key's replicas")
	cmd.Flags().IntVar(&options.TTL, "hops", overlay.MaxHops, "with --flood: how many `links` the search may cross")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if options.TTL == 0 || options.TTL != overlay.MaxHops && !options.Flood {
			return fault.Invalid.Errorf("--hops is from 1 to %d, and needs --flood", overlay.MaxHops)
		}
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			found, err := c.Locate(ctx, args[0], options)
			if err != nil {
				return err
			}
			if *asJSON {
				return cli.JSONLine(cmd.OutOrStdout(), shape.OfLocation(args[0], found))
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "replicas  %s\nholders   %s\npath      %s\n",
				commas(found.Replicas), cmp.Or(commas(found.Holders), "-"), shape.OfPath(found.Path))
			return err
		})
	}
	return cmd
}

func routeCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "route --dir D FROM TO", Short: "Send a probe from one peer to another, and show its path", Args: cobra.ExactArgs(2)}
	to, asJSON := connectionFlags(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			hops, err := c.Trace(ctx, args[0], args[1])
			switch {
			case err != nil:
				return err
			case *asJSON:
				return cli.JSONLine(cmd.OutOrStdout(), shape.OfPath(hops))
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), shape.OfPath(hops))
			return err
		})
	}
	return cmd
}
