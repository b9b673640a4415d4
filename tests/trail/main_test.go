// Package trail shows that a cluster's audit trail answers questions, and that no edit of it goes unnoticed.
package trail

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
)

func write(t testing.TB, c *client.Client, prefix string, keys int) {
	t.Helper()
	for i := range keys {
		_, err := c.Put(testnet.Patient(t), fmt.Sprint(prefix, i), []byte("a secret value"), nil)
		faulttest.Must(t, err)
	}
}

// answered tries again while a log does not answer, as a crowded machine may make any.
func answered(t testing.TB, try func(context.Context) error) {
	t.Helper()
	ctx := testnet.Patient(t)
	err := try(ctx)
	for errors.Is(err, fault.Unavailable) && fanout.Sleep(ctx, 100*time.Millisecond) {
		err = try(ctx)
	}
	faulttest.Must(t, err)
}

func search(t testing.TB, auditor *client.Client, query client.AuditQuery) (entries []audit.Entry) {
	t.Helper()
	answered(t, func(ctx context.Context) error {
		entries = nil
		for entry, err := range auditor.SearchAudit(ctx, query) {
			if err != nil {
				return err
			}
			entries = append(entries, entry)
		}
		return nil
	})
	if !slices.IsSortedFunc(entries, func(a, b audit.Entry) int { return a.Time.Compare(b.Time) }) {
		t.Error("the entries are out of order")
	}
	return entries
}

func deeds(entries []audit.Entry) (said []string) {
	for _, e := range entries {
		said = append(said, fmt.Sprint(e.Subject, " ", e.Action, " ", e.Outcome))
	}
	return said
}

func verify(t testing.TB, auditor *client.Client, scope client.AuditScope) ([]audit.Verdict, error) {
	return auditor.VerifyAudit(testnet.Patient(t), scope, nil)
}

// wantIntact returns the verdicts on a trail that must verify.
func wantIntact(t testing.TB, auditor *client.Client) (verdicts []audit.Verdict) {
	t.Helper()
	answered(t, func(ctx context.Context) (err error) {
		verdicts, err = auditor.VerifyAudit(ctx, client.AuditScope{}, nil)
		return err
	})
	return verdicts
}

// awaitWitnesses returns the verdict on a log once so many witnesses match it, and all that it holds now is witnessed.
func awaitWitnesses(t testing.TB, net *testnet.Net, node pki.Name, witnesses int) (v audit.Verdict) {
	auditor := net.Auditor()
	events := verdictOn(t, node, wantIntact(t, auditor)).Events
	net.Await(string(node)+" is witnessed", func() bool {
		v = verdictOn(t, node, wantIntact(t, auditor))
		return v.Witnessed >= events && len(v.Witnesses) == witnesses
	})
	return v
}

func export(t testing.TB, auditor *client.Client) (dir string) {
	answered(t, func(ctx context.Context) error {
		dir = t.TempDir()
		return auditor.ExportAudit(ctx, client.AuditScope{}, dir)
	})
	return dir
}

func verdictOn(t testing.TB, node pki.Name, verdicts []audit.Verdict) audit.Verdict {
	t.Helper()
	i := slices.IndexFunc(verdicts, func(v audit.Verdict) bool { return v.Node == node })
	if i < 0 {
		t.Fatalf("no verdict on %s in %+v", node, verdicts)
	}
	return verdicts[i]
}

// wantFailed checks that one log fails, and no other.
func wantFailed(t testing.TB, node pki.Name, cause string, verdicts []audit.Verdict) audit.Verdict {
	t.Helper()
	for _, v := range verdicts {
		if (v.Status == audit.Failed) != (v.Node == node) || v.Node == node && !strings.Contains(v.Problem, cause) {
			t.Fatalf("%s is %s: %s; want %s to fail for %q", v.Node, v.Status, v.Problem, node, cause)
		}
	}
	return verdictOn(t, node, verdicts)
}

func hasNote(v audit.Verdict, text string) bool {
	return strings.Contains(strings.Join(v.Notes, "\n"), text)
}
