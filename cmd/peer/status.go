package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
)

// report is what status prints.
type report struct {
	Cluster        string   `json:"cluster"`
	Geometry       string   `json:"geometry"`
	Dimension      int      `json:"dimension"`
	Replicas       int      `json:"replicas"`
	Quorum         int      `json:"quorum"`
	ToleratesLying bool     `json:"tolerates_lying"`
	Healthy        bool     `json:"healthy"`
	Peers          []member `json:"peers"`
}

type member struct {
	Name        string           `json:"name"`
	Vertex      string           `json:"vertex"`
	Zone        string           `json:"zone"`
	Address     string           `json:"address"`
	State       client.PeerState `json:"state"`
	Coordinator bool             `json:"coordinator"`
	Links       []string         `json:"links"`
}

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status --dir D", Short: "Show the peers, and which of them answer", Args: cobra.ExactArgs(0)}
	to, asJSON := connectionFlags(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			s, err := c.Status(ctx)
			if err != nil {
				return err
			}
			r := report{s.Cluster, s.Geometry, s.Dimension, s.Replicas, s.Quorum, s.ToleratesLying, s.Healthy, nil}
			for _, p := range s.Peers {
				r.Peers = append(r.Peers, member{p.Name, p.Vertex, p.Zone, p.Address, p.State, p.Coordinator, orEmpty(p.Links)})
			}
			if *asJSON {
				return cli.JSONLine(cmd.OutOrStdout(), r)
			}
			return r.print(cmd.OutOrStdout())
		})
	}
	return cmd
}

func (r report) print(w io.Writer) error {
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
	_, err := fmt.Fprintf(w, "cluster %s is %s: %s of dimension %d\nreplicas %d, quorum %d: %s\n\n",
		r.Cluster, health, r.Geometry, r.Dimension, r.Replicas, r.Quorum, tolerance)
	if err != nil {
		return err
	}
	var rows [][]string
	for _, p := range r.Peers {
		coordinator := ""
		if p.Coordinator {
			coordinator = "yes"
		}
		rows = append(rows, []string{p.Name, p.Vertex, string(p.State), p.Address, p.Zone, coordinator, commas(p.Links)})
	}
	return cli.Table(w, []string{"NAME", "VERTEX", "STATE", "ADDRESS", "ZONE", "COORDINATOR", "LINKS"}, rows)
}
