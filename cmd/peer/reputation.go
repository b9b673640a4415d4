package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/shape"
)

func reputationCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reputation --dir D [--subject NAME]",
		Short: "Show each peer's scores and their evidence, as an auditor or an admin",
		Args:  cobra.ExactArgs(0),
	}
	to, asJSON := connectionFlags(cmd), jsonFlag(cmd)
	var subject string
	cli.FilledVar(cmd.Flags(), &subject, "subject", "", "only the scores of this `name`, with all their evidence")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			scores, err := c.Reputation(ctx, subject)
			if len(scores) == 0 && err != nil {
				return err
			}
			if *asJSON {
				return cmp.Or(printScoreLines(cmd.OutOrStdout(), scores), err)
			}
			return cmp.Or(printScoreTable(cmd.OutOrStdout(), scores, subject != ""), err)
		})
	}
	cmd.AddCommand(pardonCommand())
	return cmd
}

func pardonCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "pardon --dir D NAME", Short: "End an identity's blocks and its quarantine, as an admin", Args: cobra.ExactArgs(1)}
	to := connectionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error { return c.Pardon(ctx, args[0]) })
	}
	return cmd
}

func printScoreLines(w io.Writer, scores []client.Score) error {
	for _, s := range scores {
		if err := cli.JSONLine(w, shape.OfScore(s)); err != nil {
			return err
		}
	}
	return nil
}

func printScoreTable(w io.Writer, scores []client.Score, allEvidence bool) error {
	var rows [][]string
	for _, s := range scores {
		tier, when := string(s.Tier), ""
		if !s.BlockedUntil.IsZero() {
			tier += " until " + s.BlockedUntil.Format(time.RFC3339)
		}
		if len(s.Evidence) > 0 {
			when = s.Evidence[len(s.Evidence)-1].Time.Format(time.RFC3339)
		}
		rows = append(rows, []string{s.Observer, s.Subject, fmt.Sprintf("%.3f", s.Score), tier, strconv.Itoa(s.Offences), when, shape.OfScore(s).Reason})
		for i := len(s.Evidence) - 2; i >= 0 && allEvidence; i-- {
			rows = append(rows, []string{" ", " ", " ", " ", " ", s.Evidence[i].Time.Format(time.RFC3339), s.Evidence[i].String()})
		}
	}
	return cli.Table(w, []string{"OBSERVER", "SUBJECT", "SCORE", "TIER", "OFFENCES", "LAST", "REASON"}, rows)
}
