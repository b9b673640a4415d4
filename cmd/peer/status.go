package main

import (
	"context"
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/shape"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status --dir D", Short: "Show the peers, and which of them answer", Args: cobra.ExactArgs(0)}
	to, asJSON := connectionFlags(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			s, err := c.Status(ctx)
			if err != nil {
				return err
			}
			r := shape.OfStatus(s)
			if *asJSON {
				return cli.JSONLine(cmd.OutOrStdout(), r)
			}
			return printStatus(cmd.OutOrStdout(), r)
		})
	}
	return cmd
}

func strandedAdvice(count int) string {
	return fmt.Sprintf("%d partitions have too few copies up, and all repair waits: "+
		"bring back a peer that was not removed, or see peer cluster recover --accept-loss", count)
}

func printStatus(w io.Writer, r shape.Status) error {
	health, tolerance := "healthy", "a replica may fail or lie"
	if !r.Healthy {
		health = "not healthy"
	}
	switch {
	case r.Quorum == r.Replicas:
		tolerance = "no replica may fail or lie"
	case !r.ToleratesLying:
		tolerance = "a replica may fail, but not lie"
	}
	summary := fmt.Sprintf("cluster %s is %s: %s of dimension %d\nreplicas %d, quorum %d: %s\n",
		r.Cluster, health, r.Geometry, r.Dimension, r.Replicas, r.Quorum, tolerance)
	if r.Change != nil {
		summary += fmt.Sprintf("the layout is changing: %d of %d partitions copied, waiting for %s\n",
			r.Change.Copied, r.Change.Partitions, commas(r.Change.Awaits))
	}
	if r.Stranded > 0 {
		summary += strandedAdvice(r.Stranded) + "\n"
	}
	for _, warning := range r.Warnings {
		summary += "warning: " + warning + "\n"
	}
	if _, err := fmt.Fprintln(w, summary); err != nil {
		return err
	}
	var rows [][]string
	for _, p := range r.Peers {
		state, load, coordinator := string(p.State), strconv.Itoa(p.Load), ""
		if p.Full {
			state += ",full"
		}
		if p.State == client.Failed || p.State == client.Quarantined {
			load = ""
		}
		if p.Coordinator {
			coordinator = "yes"
		}
		rows = append(rows, []string{p.Name, p.Vertex, state, load, p.Address, p.Zone, coordinator, commas(p.Links)})
	}
	return cli.Table(w, []string{"NAME", "VERTEX", "STATE", "CALLS/S", "ADDRESS", "ZONE", "COORDINATOR", "LINKS"}, rows)
}
