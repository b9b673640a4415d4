// Package evidence verifies audit logs against what their keepers have signed and their
// witnesses have kept.
//
// [Gather] takes the evidence from a live cluster, and [Open] from a directory that
// [Trail.Export] wrote. [Trail.Verify] then treats both alike, in memory that does not grow
// with the logs. docs/proofs.md has the checks and the format.
package evidence

import (
	"context"
	"errors"
	"io"
	"iter"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/audit"
	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/trail"
	"example.com/orthant/pki"
)

const (
	logsAtOnce = 8
	// Retention may remove a segment while it is read. The reading then starts again.
	attempts = 3
)

var errOvertaken = fault.Unavailable.Errorf("retention removed events while they were read")

// Trail is the evidence on a cluster's logs.
type Trail struct {
	Auditor pki.Name // who took it
	Terms

	logs []*log
}

// Terms are what the logs are held to, as the auditor found them.
type Terms struct {
	Taken time.Time `json:"taken"`          // by the auditor's clock
	Since time.Time `json:"since,omitzero"` // the start of the period
	Peers int       `json:"peers"`

	Retention ledger.Retention `json:"retention"`
	Leanest   ledger.Retention `json:"leanest_retention"` // that has ever been in force
}

// log is the evidence on one.
type log struct {
	about
	keeper     checkpoint.Party
	chain      [][]byte
	checkpoint []byte
	dossiers   []dossier
	files      files
	defect     string // what is wrong with an export's files
}

// about is what an auditor has found out about a log, and vouches for in an export.
type about struct {
	Node     pki.Name `json:"node"`
	Role     pki.Role `json:"role"`
	Segments []uint64 `json:"segments"`
	Missing  string   `json:"missing,omitempty"`  // why it could not be read
	Withheld string   `json:"withheld,omitempty"` // why what its keeper or its witnesses have seen could not
	Gone     bool     `json:"gone,omitempty"`
	Former   []former `json:"former,omitempty"`
}

// former is a witness's last sight of a log that was kept under a key which is not in use any more.
type former struct {
	Witness pki.Name  `json:"witness"`
	Events  uint64    `json:"events"`
	Until   time.Time `json:"until"` // the time of the last of them
}

type dossier struct {
	trail.Dossier
	witnessChain [][]byte
}

// files is where a log's segments are. One that is missing or damaged fails as fault.NotFound
// or fault.Unverified.
type files interface {
	open(ctx context.Context, first uint64, hashes bool) (io.ReadCloser, error)
}

// Verify returns a verdict on each log. If visit is set, it is shown the period's events in
// time order as they are checked, and so before it is known whether their log fails.
func (t *Trail) Verify(ctx context.Context, visit func(audit.Event)) []audit.Verdict {
	verdicts := make([]audit.Verdict, len(t.logs))
	var logs []iter.Seq[audit.Event]
	for i, l := range t.logs {
		logs = append(logs, func(yield func(audit.Event) bool) { verdicts[i] = l.verify(ctx, t.Terms, yield) })
	}
	if visit != nil {
		for event := range trail.Merge(logs) {
			visit(event)
		}
		return verdicts
	}
	var checks errgroup.Group
	checks.SetLimit(logsAtOnce)
	for _, events := range logs {
		checks.Go(func() error {
			events(func(audit.Event) bool { return true })
			return nil
		})
	}
	_ = checks.Wait() // none fails
	return verdicts
}

func (l *log) verify(ctx context.Context, terms Terms, yield func(audit.Event) bool) audit.Verdict {
	var unseen uint64
	visit := func(e audit.Event) {
		if e.Seq >= unseen && !e.Time.Before(terms.Since) {
			unseen = e.Seq + 1
			yield(e) // Verify takes them all
		}
	}
	for attempt := 1; ; attempt++ {
		c := newChecker(l, terms, visit)
		if err := c.run(ctx); !errors.Is(err, errOvertaken) || attempt == attempts {
			return c.verdict(err)
		}
	}
}

// Outcome fails as fault.Unverified if any log has, and else as fault.Unavailable if one is incomplete.
func Outcome(verdicts []audit.Verdict) error {
	problems := map[audit.Status][]string{}
	for _, v := range verdicts {
		problems[v.Status] = append(problems[v.Status], string(v.Node)+": "+v.Problem)
	}
	if failed := problems[audit.Failed]; len(failed) > 0 {
		return fault.Unverified.Errorf("%d of %d logs fail verification: %s", len(failed), len(verdicts), strings.Join(failed, "; "))
	}
	if incomplete := problems[audit.Incomplete]; len(incomplete) > 0 {
		return fault.Unavailable.Errorf("%d of %d logs could not be verified in full: %s", len(incomplete), len(verdicts), strings.Join(incomplete, "; "))
	}
	return nil
}
