package main

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"strconv"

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
	Settings       settings `json:"settings"`
	Change         *change  `json:"change"`
	Stranded       int      `json:"stranded"`
	Peers          []member `json:"peers"`
	Warnings       []string `json:"warnings"`
}

type settings struct {
	Replicas        int    `json:"replicas"`
	RepairDelay     string `json:"repair_delay"`
	PeersPerAddress int    `json:"peers_per_address"`
	JoinsPerMinute  int    `json:"joins_per_minute"`
	LimitLoopback   bool   `json:"limit_loopback"`
	CleanupDelay    string `json:"cleanup_delay"`

	CallsPerSecond   int            `json:"calls_per_second"`
	BytesPerSecond   int64          `json:"bytes_per_second"`
	EntriesPerMinute int            `json:"entries_per_minute"`
	Quota            int64          `json:"quota"`
	Denied           []netip.Prefix `json:"denied"`
}

type change struct {
	Awaits     []string `json:"awaits"`
	Copied     int      `json:"copied"`
	Partitions int      `json:"partitions"`
}

type member struct {
	Name        string           `json:"name"`
	Vertex      string           `json:"vertex"`
	Zone        string           `json:"zone"`
	Address     string           `json:"address"`
	State       client.PeerState `json:"state"`
	Coordinator bool             `json:"coordinator"`
	Links       []string         `json:"links"`
	LinksDown   int              `json:"links_down"`
	Disputes    int              `json:"disputes"`
	Load        int              `json:"load"`
	Full        bool             `json:"full"`
	Expires     *string          `json:"expires"`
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
			r := reportOf(s)
			if *asJSON {
				return cli.JSONLine(cmd.OutOrStdout(), r)
			}
			return r.print(cmd.OutOrStdout())
		})
	}
	return cmd
}

func reportOf(s client.Status) report {
	set := s.Settings
	r := report{
		s.Cluster, s.Geometry, s.Dimension, s.Replicas, s.Quorum, s.ToleratesLying, s.Healthy,
		settings{
			set.Replicas, cli.Duration(set.RepairDelay).String(), set.PeersPerAddress, set.JoinsPerMinute, set.LimitLoopback,
			cli.Duration(set.CleanupDelay).String(), set.CallsPerSecond, set.BytesPerSecond, set.EntriesPerMinute, set.Quota, orEmpty(set.Denied),
		},
		(*change)(s.Change), s.Stranded, nil, orEmpty(s.Warnings),
	}
	for _, p := range s.Peers {
		r.Peers = append(r.Peers, member{
			p.Name, p.Vertex, p.Zone, p.Address, p.State, p.Coordinator, orEmpty(p.Links), p.LinksDown, p.Disputes, p.Load, p.Full, expiry(p.Expires),
		})
	}
	return r
}

func strandedAdvice(count int) string {
	return fmt.Sprintf("%d partitions have too few copies up, and all repair waits: "+
		"bring back a peer that was not removed, or see peer cluster recover --accept-loss", count)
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
