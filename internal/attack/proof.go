package attack

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/scorebook"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

// Each look at the logs is a query of all of them.
const lookPause = 150 * time.Millisecond

// reached notes how the attempt met the defence.
func (t *trial) reached(format string, args ...any) {
	t.update(func() { t.result.Reached = append(t.result.Reached, fmt.Sprintf(format, args...)) })
}

// refused fails unless an attempt was turned down for this cause, and so by the defence that is meant.
func (t *trial) refused(err error, cause string) {
	if err == nil {
		t.Fatalf("the attempt was let through, and should have met %q", cause)
	}
	if !strings.Contains(err.Error(), cause) {
		t.Fatalf("the attempt met %q, and should have met %q", err, cause)
	}
	t.reached("%s", err)
}

// outcome makes an error of a replica's refusal.
func outcome(reply *wire.KeyReply, err error) error {
	if err == nil && reply.GetVerdict() != wire.Verdict_VERDICT_OK {
		return errors.New(reply.GetReason())
	}
	return err
}

// unharmed fails unless a claim is true.
func (t *trial) unharmed(holds bool, claim string) {
	if !holds {
		t.Fatalf("harm was done: it is not so that %s", claim)
	}
	t.update(func() { t.result.Unharmed = append(t.result.Unharmed, claim) })
}

// stillReads is unharmed for the target's value.
func (t *trial) stillReads(reader *client.Client, want string) {
	value, _, err := reader.Get(t.ctx, target)
	t.must(err)
	t.unharmed(string(value) == want, reader.Name()+" reads the true value")
}

func (t *trial) recorded(format string, args ...any) {
	t.update(func() { t.result.Recorded = append(t.result.Recorded, fmt.Sprintf(format, args...)) })
}

// search returns what matches in the logs of the CA and the honest peers.
func (t *trial) search(filter audit.Filter) (entries []audit.Entry) {
	query := client.AuditQuery{Filter: filter, Nodes: []string{"ca"}}
	for _, peer := range t.Running() {
		query.Nodes = append(query.Nodes, string(peer))
	}
	for entry, err := range t.auditor.SearchAudit(t.ctx, query) {
		if err == nil { // a log that is missing is asked again
			entries = append(entries, entry)
		}
	}
	return entries
}

// logged waits until an auditor finds an event about subject, or about anyone, whose reason has this text.
func (t *trial) logged(action string, subject pki.Name, reason string) {
	t.find(audit.Filter{Action: action, Subject: subject}, fmt.Sprintf("says %q", reason), func(e audit.Event) bool { return strings.Contains(e.Reason, reason) })
}

func (t *trial) find(filter audit.Filter, what string, fits func(audit.Event) bool) {
	for ; t.ctx.Err() == nil; fanout.Sleep(t.ctx, lookPause) {
		for _, e := range t.search(filter) {
			if fits(e.Event) {
				t.recorded("%s logged: %s", e.Node, strings.Join(strings.Fields(fmt.Sprintf("%s %s %s %s (%s)", e.Action, e.Outcome, e.Subject, e.Remote, e.Reason)), " "))
				t.update(func() { t.result.Events = append(t.result.Events, e.Event) })
				return
			}
		}
	}
	t.Fatalf("no log has a %s event that %s", filter.Action, what)
}

// scored waits until a client's own table has an offence of a peer, with this in its detail.
func (t *trial) scored(observer, peer pki.Name, detail string) {
	book := scorebook.Book{Table: reputation.New(reputation.Config{}), Path: filepath.Join(cluster.DataDir(t.Dir(observer)), "client-scores.json")}
	t.Await(fmt.Sprintf("%s has charged %s with %q", observer, peer, detail), func() bool {
		t.must(book.Load())
		for _, r := range book.Table.Records(time.Now()) {
			for _, offence := range r.Evidence {
				if r.Name == peer && strings.Contains(offence.Detail, detail) {
					t.recorded("%s scores %s at %.2f for %s", observer, peer, r.Score, offence)
					return true
				}
			}
		}
		return false
	})
}
