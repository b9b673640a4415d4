package main

import (
	"cmp"
	"context"
	"iter"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/auditview"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

func auditCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "audit", Short: "Read the audit trail, as an auditor"}
	cmd.AddCommand(queryCommand())
	return cmd
}

func queryCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "query --dir D", Short: "Print the events in all peers' logs, oldest first", Args: cobra.ExactArgs(0)}
	to, asJSON, flags := connectionFlags(cmd), jsonFlag(cmd), cmd.Flags()
	var filter audit.Filter
	flags.StringVar((*string)(&filter.Subject), "subject", "", "only what this `name` did")
	flags.StringVar(&filter.Key, "key", "", "only events about this `key`")
	flags.StringVar(&filter.Action, "action", "", "only this `action`, such as read, write, delete or grant")
	flags.StringVar((*string)(&filter.Outcome), "outcome", "", "only this `outcome`: allow or deny")
	since := flags.String("since", "", "only from this `time` on: 24h, 2026-01-31 or 2026-01-31T12:00:00Z")
	format := flags.String("format", "table", "the output's `format`: table, jsonl or csv")
	cmd.MarkFlagsMutuallyExclusive("format", "json")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if _, err := pki.ParseName(string(filter.Subject)); filter.Subject != "" && err != nil {
			return err
		}
		if filter.Outcome != "" && filter.Outcome != audit.Allow && filter.Outcome != audit.Deny {
			return fault.Invalid.Errorf("--outcome is allow or deny, not %.64q", filter.Outcome)
		}
		if filter.Since, err = parseSince(*since, time.Now()); err != nil {
			return err
		}
		if *asJSON {
			*format = "jsonl"
		}
		out, err := auditview.New(cmd.OutOrStdout(), *format)
		if err != nil {
			return err
		}
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error { return printEvents(out, c.Audit(ctx, filter)) })
	}
	return cmd
}

// printEvents shows what there is even if some logs are missing.
func printEvents(out *auditview.Writer, events iter.Seq2[audit.Event, error]) error {
	printed := false
	for event, err := range events {
		if err == nil {
			printed, err = true, out.Write(event)
		}
		if err != nil && printed {
			return cmp.Or(out.Flush(), err)
		}
		if err != nil {
			return err
		}
	}
	return out.Flush()
}

// parseSince takes a time without a zone as UTC, in which events are shown.
func parseSince(text string, now time.Time) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if age, err := cli.ParseDuration(text); err == nil {
		return now.Add(-age), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateTime, time.DateOnly} {
		if at, err := time.Parse(layout, text); err == nil {
			return at, nil
		}
	}
	return time.Time{}, fault.Invalid.Errorf("--since takes an age or a time, not %.64q", text).
		WithHint("write 24h, 2026-01-31 or 2026-01-31T12:00:00Z")
}
