package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/auditview"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Above the longest key, also as a log has cut it.
const maxFilter = 1100

func auditCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "audit", Short: "Search and prove the audit trail, as an auditor"}
	cmd.AddCommand(queryCommand(), exportCommand(), verifyCommand(), reportCommand())
	return cmd
}

func nodesFlag(cmd *cobra.Command, nodes *[]string) {
	cmd.Flags().StringSliceVar(nodes, "node", nil, "only the logs of these `names`: peers, gateways or ca")
}

func queryCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "query --dir D", Short: "Print the calls in all logs, oldest first", Args: cobra.ExactArgs(0)}
	to, asJSON, flags := connectionFlags(cmd), jsonFlag(cmd), cmd.Flags()
	var query client.AuditQuery
	nodesFlag(cmd, &query.Nodes)
	flags.StringVar((*string)(&query.Subject), "subject", "", "only what this `name` did")
	flags.StringVar(&query.Key, "key", "", "only events about this `key`")
	flags.StringVar(&query.Prefix, "prefix", "", "only events about keys with this `prefix`")
	flags.StringVar(&query.Action, "action", "", "only this `action`, such as read, write, delete or grant")
	flags.StringVar((*string)(&query.Outcome), "outcome", "", "only this `outcome`: allow or deny")
	flags.StringVar(&query.Call, "call", "", "only the call with this `id`")
	flags.Var((*moment)(&query.Since), "since", "only from this time on: 24h, 2026-01-31 or 2026-01-31T12:00:00Z")
	flags.Var((*moment)(&query.Until), "until", "only before this time")
	flags.BoolVar(&query.Each, "each", false, "show each node's event, and not each call once")
	flags.BoolVarP(&query.Follow, "follow", "f", false, "go on with new events until stopped")
	format := flags.String("format", "table", "the output's `format`: table, jsonl, csv or ocsf")
	cmd.MarkFlagsMutuallyExclusive("format", "json")
	cmd.MarkFlagsMutuallyExclusive("follow", "until")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *asJSON {
			*format = "jsonl"
		}
		out, err := auditview.New(cmd.OutOrStdout(), *format)
		if err := cmp.Or(checkFilter(query.Filter), err); err != nil {
			return err
		}
		query.Missed = func(cause error) {
			fmt.Fprintln(cmd.ErrOrStderr(), "peer: a log is missing:", cli.Printable(cause.Error()))
		}
		query.Idle = func() { _ = out.Flush() } // the next write fails too
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			err := printEntries(out, c.SearchAudit(ctx, query))
			if query.Follow && ctx.Err() != nil && errors.Is(err, ctx.Err()) {
				return nil // that is how following ends
			}
			return err
		})
	}
	return cmd
}

func checkFilter(f audit.Filter) error {
	if _, err := pki.ParseName(string(f.Subject)); f.Subject != "" && err != nil {
		return err
	}
	if f.Outcome != "" && f.Outcome != audit.Allow && f.Outcome != audit.Deny {
		return fault.Invalid.Errorf("--outcome is allow or deny, not %.64q", f.Outcome)
	}
	for _, text := range []string{f.Key, f.Prefix, f.Action, f.Call} {
		if !utf8.ValidString(text) || len(text) > maxFilter {
			return fault.Invalid.Errorf("a filter is up to %d bytes of UTF-8", maxFilter)
		}
	}
	return checkPeriod(f.Since, f.Until)
}

func checkPeriod(since, until time.Time) error {
	if !until.IsZero() && !since.Before(until) {
		return fault.Invalid.Errorf("--until is not after --since")
	}
	return nil
}

// printEntries shows what there is even if some logs are missing.
func printEntries(out *auditview.Writer, entries iter.Seq2[audit.Entry, error]) error {
	printed := false
	for entry, err := range entries {
		if err == nil {
			printed, err = true, out.Write(entry)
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

// moment is a flag value that is an age or a time.
type moment time.Time

func (m *moment) Set(text string) error {
	at, err := parseMoment(text, time.Now())
	*m = moment(at)
	return err
}

func (m *moment) String() string { return cli.Stamp(time.Time(*m)) }
func (*moment) Type() string     { return "time" }

// parseMoment takes a time without a zone as UTC, in which events are shown.
func parseMoment(text string, now time.Time) (time.Time, error) {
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
	return time.Time{}, fault.Invalid.Errorf("%.64q is neither an age nor a time", text).
		WithHint("write 24h, 2026-01-31 or 2026-01-31T12:00:00Z")
}
