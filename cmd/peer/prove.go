package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/auditreport"
	"example.com/orthant/internal/auditview"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/evidence"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

func scopeFlags(cmd *cobra.Command) *client.AuditScope {
	scope := &client.AuditScope{}
	nodesFlag(cmd, &scope.Nodes)
	cmd.Flags().Var((*moment)(&scope.Since), "since", "start of the period: 24h, 2026-01-31 or 2026-01-31T12:00:00Z (default: all that is kept)")
	return scope
}

func exportCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "export --dir D --out DIR", Short: "Copy all logs, and what proves them, for verifying anywhere", Args: cobra.ExactArgs(0)}
	to, scope := connectionFlags(cmd), scopeFlags(cmd)
	out := cmd.Flags().StringP("out", "o", "", "a new or empty `directory`")
	cobra.CheckErr(cmd.MarkFlagRequired("out"))
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := evidence.CheckVacant(*out); err != nil {
			return err
		}
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error { return c.ExportAudit(ctx, *scope, *out) })
	}
	return cmd
}

// inquest is a verification, of the live cluster or of an export.
type inquest struct {
	to    *connection
	scope *client.AuditScope
	root  *string

	cluster, auditor pki.Name // once it has run
	taken            time.Time
}

func inquestFlags(cmd *cobra.Command) *inquest {
	i := &inquest{to: connectionFlags(cmd), scope: scopeFlags(cmd), taken: time.Now()}
	i.root = cmd.Flags().String("root", "", "for an export: the `file` with the cluster's root certificate (default: the one in --dir)")
	delete(cmd.Flags().Lookup("dir").Annotations, cobra.BashCompOneRequiredFlag)
	return i
}

// run returns no verdicts if it could not begin.
func (i *inquest) run(ctx context.Context, args []string, visit func(audit.Event)) (verdicts []audit.Verdict, _ error) {
	switch {
	case len(args) == 0 && (i.to.dir == "" || *i.root != ""), *i.root == "" && i.to.dir == "":
		return nil, fault.Invalid.Errorf("give --dir for the live cluster, or --root root.crt and the directory of an export")
	case len(args) == 1 && len(i.scope.Nodes) > 0:
		return nil, fault.Invalid.Errorf("--node is for the live cluster, and an export is verified whole")
	}
	root, err := pki.ReadTrust(cmp.Or(*i.root, filepath.Join(i.to.dir, pki.RootFile)))
	if err != nil {
		return nil, err
	}
	if i.cluster = root.Cluster(); len(args) == 0 {
		err := i.to.use(ctx, func(ctx context.Context, c *client.Client) (err error) {
			i.auditor = pki.Name(c.Name())
			verdicts, err = c.VerifyAudit(ctx, *i.scope, visit)
			return err
		})
		return verdicts, err
	}
	export, err := evidence.Open(args[0], root, i.scope.Since)
	if err != nil {
		return nil, err
	}
	ctx, cancel := i.to.limit(ctx)
	defer cancel()
	i.auditor, i.taken, i.scope.Since, verdicts = export.Auditor, export.Taken, export.Since, export.Verify(ctx, visit)
	return verdicts, evidence.Outcome(verdicts)
}

func verifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify (--dir D | --root root.crt DIR)",
		Short: "Check that no log was edited: those of the live cluster, or an export with no network",
		Args:  cobra.MaximumNArgs(1),
	}
	inquest, asJSON := inquestFlags(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		verdicts, outcome := inquest.run(cmd.Context(), args, nil)
		if err := cmd.Context().Err(); err != nil || verdicts == nil {
			return cmp.Or(err, outcome)
		}
		if !*asJSON {
			return cmp.Or(inquest.print(cmd.OutOrStdout(), len(args) > 0, verdicts), outcome)
		}
		for _, verdict := range verdicts {
			if err := cli.JSONLine(cmd.OutOrStdout(), verdict); err != nil {
				return err
			}
		}
		return outcome
	}
	return cmd
}

func (i *inquest) print(w io.Writer, exported bool, verdicts []audit.Verdict) error {
	if exported {
		period := cmp.Or(cli.Stamp(i.scope.Since), "the start")
		if _, err := fmt.Fprintf(w, "exported by %s at %s, and verified from %s on\n", i.auditor, cli.Stamp(i.taken), period); err != nil {
			return err
		}
	}
	return auditview.Verdicts(w, verdicts)
}

func reportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report (--dir D | --root root.crt DIR) [--since T] [--until T] [--out FILE]",
		Short: "Verify a period of the trail, and sum it up in one HTML page",
		Args:  cobra.MaximumNArgs(1),
	}
	inquest := inquestFlags(cmd)
	var until time.Time
	cmd.Flags().Var((*moment)(&until), "until", "end of the period (default: now)")
	out := cmd.Flags().StringP("out", "o", "-", "the `file` to write, or - for standard output")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := checkPeriod(inquest.scope.Since, until); err != nil {
			return err
		}
		report := auditreport.New(inquest.scope.Since, until)
		var outcome error
		err := cli.Save(cmd.Context(), *out, cmd.OutOrStdout(), func(w io.Writer) error {
			var verdicts []audit.Verdict
			if verdicts, outcome = inquest.run(cmd.Context(), args, report.Add); verdicts == nil || cmd.Context().Err() != nil {
				return cmp.Or(cmd.Context().Err(), outcome)
			}
			report.Cluster, report.Auditor, report.Since, report.Until = inquest.cluster, inquest.auditor, inquest.scope.Since, cmp.Or(until, inquest.taken)
			return report.Write(w, verdicts)
		})
		return cmp.Or(err, outcome)
	}
	return cmd
}
