package client_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
)

func query(t *testing.T, c *client.Client, filter audit.Filter) (events []audit.Event, failure error) {
	for event, err := range c.Audit(t.Context(), filter) {
		if failure = err; err == nil {
			events = append(events, event)
		}
	}
	if !slices.IsSortedFunc(events, func(a, b audit.Event) int { return a.Time.Compare(b.Time) }) {
		t.Error("the events are out of order")
	}
	return events, failure
}

func TestTheTrailTellsWhoDidWhat(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 2) // so that both replicas decide every call
	alice, bob, auditor := net.Client("alice"), net.Client("bob"), net.Auditor()
	put(t, alice, "alice/a", "never logged", nil)
	wantNoValue(t, bob, "alice/a", client.ErrDenied)
	faulttest.Must(t, alice.Grant(t.Context(), "alice/a", readers("bob")))
	wantValue(t, bob, "alice/a", "never logged")
	faulttest.Must(t, alice.Delete(t.Context(), "alice/a"))

	events, err := query(t, auditor, audit.Filter{Key: "alice/a"})
	faulttest.Must(t, err)
	want := []string{"alice write allow", "bob read deny", "alice grant allow", "alice read allow", "bob read allow", "alice delete allow"}
	for _, peer := range net.Names() {
		var got []string
		for _, e := range events {
			if e.Node == peer && e.Remote != "" && !strings.Contains(fmt.Sprint(e), "never logged") {
				got = append(got, fmt.Sprint(e.Subject, " ", e.Action, " ", e.Outcome))
			}
		}
		if !slices.Equal(slices.Compact(got), want) {
			t.Errorf("%s logged %q, want %q", peer, got, want)
		}
	}
	if events, err := query(t, auditor, audit.Filter{Key: "alice/a", Since: time.Now().Add(time.Hour)}); len(events) > 0 || err != nil {
		t.Errorf("the future holds %v, %v", events, err)
	}
}

func TestALongTrailComesWhole(t *testing.T) {
	t.Parallel()
	const reads = 600 // of over a kilobyte each, so several pages
	net := testnet.Start(t, 1)
	alice, key := net.Client("alice"), "alice/"+strings.Repeat("k", 1000)
	for range reads {
		wantNoValue(t, alice, key, client.ErrNotFound)
	}
	events, err := query(t, net.Auditor(), audit.Filter{Subject: "alice", Action: "read"})
	calls := map[string]bool{}
	for _, event := range events {
		calls[event.Call] = true
	}
	if len(calls) != reads || err != nil {
		t.Errorf("got %d calls, %v; want %d", len(calls), err, reads)
	}
}

func TestOnlyAuditorsReadTheTrailAndGapsAreNamed(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 2)
	alice, auditor := net.Client("alice"), net.Auditor()
	events, err := query(t, alice, audit.Filter{})
	if faulttest.Want(t, err, fault.Denied, "not an auditor"); len(events) > 0 {
		t.Errorf("alice is shown %v", events)
	}

	net.Stop("p2")
	events, err = query(t, auditor, audit.Filter{Subject: "alice", Outcome: audit.Deny})
	if faulttest.Want(t, err, fault.Unavailable, "1 of 2 logs are missing or cut short: p2: "); len(events) != 1 || events[0].Action != "audit" {
		t.Errorf("got %v, want p1's refusal of alice", events)
	}
}
