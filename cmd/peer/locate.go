package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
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
				return cli.JSONLine(cmd.OutOrStdout(), struct {
					Key      string   `json:"key"`
					Replicas []string `json:"replicas"`
					Holders  []string `json:"holders"`
					path
				}{args[0], found.Replicas, orEmpty(found.Holders), pathOf(found.Path)})
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "replicas  %s\nholders   %s\npath      %s\n",
				commas(found.Replicas), cmp.Or(commas(found.Holders), "-"), pathOf(found.Path))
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
				return cli.JSONLine(cmd.OutOrStdout(), pathOf(hops))
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), pathOf(hops))
			return err
		})
	}
	return cmd
}

// path is how locate and route print hops.
type path struct {
	Vertices []string `json:"path"`
	Peers    []string `json:"peers"`
}

func pathOf(hops []client.Hop) path {
	p := path{[]string{}, []string{}}
	for _, hop := range hops {
		p.Vertices, p.Peers = append(p.Vertices, hop.Vertex), append(p.Peers, hop.Name)
	}
	return p
}

func (p path) String() string {
	steps := make([]string, len(p.Peers))
	for i, peer := range p.Peers {
		steps[i] = fmt.Sprintf("%s (%s)", p.Vertices[i], peer)
	}
	return strings.Join(steps, " -> ")
}
