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
	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
	"example.com/orthant/transport"
)

func TestASearchShowsEachCallOnceWithThePeersThatLoggedIt(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 2) // so that both replicas decide every call
	alice, bob, auditor := net.Client("alice"), net.Client("bob"), net.Auditor()
	write(t, alice, "alice/a", 1)
	_, _, err := bob.Get(testnet.Patient(t), "alice/a0")
	faulttest.Want(t, err, fault.Denied, "not a reader")
	middle := time.Now()
	faulttest.Must(t, alice.Delete(testnet.Patient(t), "alice/a0"))
	watcher, err := alice.Watch(testnet.Patient(t), "alice/a0")
	faulttest.Must(t, err)
	watcher.Close()

	entries := search(t, auditor, client.AuditQuery{Filter: audit.Filter{Prefix: "alice/a"}})
	if want := []string{"alice write allow", "bob read deny", "alice delete allow", "alice watch allow"}; !slices.Equal(deeds(entries), want) {
		t.Fatalf("got %q, want %q", deeds(entries), want)
	}
	for _, entry := range entries {
		each := search(t, auditor, client.AuditQuery{Filter: audit.Filter{Call: entry.Call}, Each: true})
		if !slices.Equal(entry.Nodes, net.Names()) || len(each) != entry.Events {
			t.Errorf("%+v stands for %+v", entry, each)
		}
	}
	if early := search(t, auditor, client.AuditQuery{Filter: audit.Filter{Key: "alice/a0", Until: middle}, Nodes: []string{"p2"}}); len(early) != 2 || early[0].Node != "p2" {
		t.Errorf("before the deletion, p2 has %+v", early)
	}
	readings := search(t, auditor, client.AuditQuery{Filter: audit.Filter{Action: "audit", Subject: "auditor"}})
	if first := readings[0]; first.Reason != "auditor; query prefix=alice/a" || !slices.Equal(first.Nodes, []pki.Name{"ca", "p1", "p2"}) {
		t.Errorf("the first reading is logged as %+v", first)
	}

	_, err = verify(t, alice, client.AuditScope{})
	faulttest.Want(t, err, fault.Denied, "not an auditor")
	for _, method := range []transport.Method{wire.MethodAudit, wire.MethodCheckpoint, wire.MethodSegment, wire.MethodDossiers} {
		err := net.Caller("bob", pki.Client).Call(t.Context(), "p1", transport.Data, method, &wire.Empty{}, &wire.Empty{})
		faulttest.Want(t, err, fault.Denied, "not an auditor")
	}
}

func TestTheCAAndAGatewayKeepLogsThatAreWitnessed(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 2)
	alice, auditor := net.Client("alice"), net.Auditor()
	net.Credential("web", pki.Gateway)
	web := net.Connect("web", "web", func(config *client.Config) { config.AuditLog = true })
	secret, _, err := alice.CreateToken(testnet.Patient(t), client.Delegation{Gateway: "web", Prefix: "alice/", Rights: []string{"read"}, Expires: time.Now().Add(time.Hour)})
	faulttest.Must(t, err)
	_, err = web.As(testnet.Patient(t), secret)
	faulttest.Must(t, err)

	token, err := net.Authority.Invite(authority.Invitation{Name: "bob", Role: pki.Client}, time.Now())
	faulttest.Must(t, errors.Join(err, client.Enroll(testnet.Patient(t), net.Dir("bob"), token, "")))
	faulttest.Want(t, client.Enroll(testnet.Patient(t), net.Dir("thief"), token, ""), fault.Denied, "already used")
	keeper, err := enroll.Keep(net.Dir("bob"), net.Credential("bob", pki.Client))
	faulttest.Must(t, err)
	defer keeper.Close()
	faulttest.Must(t, keeper.Renew(testnet.Patient(t)))
	_, err = keeper.CA().Post(testnet.Patient(t), wire.LogRoutes()[wire.MethodAudit], nil, 1<<10)
	faulttest.Want(t, err, fault.Denied, "not an auditor")
	net.Revoke("bob")

	ofCA := search(t, auditor, client.AuditQuery{Filter: audit.Filter{Subject: "bob"}, Nodes: []string{"ca"}})
	if got, want := slices.Sorted(slices.Values(deeds(ofCA))), []string{"bob audit deny", "bob enroll allow", "bob invite allow", "bob renew allow", "bob revoke allow"}; !slices.Equal(got, want) {
		t.Errorf("the ca has %q, want %q", got, want)
	}
	var all string
	net.Await("all is logged and witnessed", func() bool {
		verdicts := wantIntact(t, auditor)
		all = fmt.Sprint(search(t, auditor, client.AuditQuery{}))
		return strings.Contains(all, "token was already used") && len(verdicts) == 4 && verdictOn(t, "web", verdicts).Witnessed > 0 && verdictOn(t, "ca", verdicts).Witnessed > 0
	})
	if strings.Contains(all, token) || strings.Contains(all, secret) {
		t.Error("the trail holds a token")
	}
	if got := search(t, auditor, client.AuditQuery{Filter: audit.Filter{Action: "delegate"}}); len(got) != 1 || got[0].Node != "web" || got[0].Subject != "alice" {
		t.Errorf("the gateway has %+v", got)
	}

	// Both may be off, which a search says and need not fail for.
	faulttest.Must(t, errors.Join(web.Close(), net.Close()))
	var missed []string
	search(t, auditor, client.AuditQuery{Missed: func(cause error) { missed = append(missed, strings.Split(cause.Error(), ":")[0]) }})
	if !slices.Equal(missed, []string{"web", "ca"}) {
		t.Errorf("missed %q", missed)
	}
}

func TestFollowingShowsNewCallsOnceAndGoesOnWithoutAPeer(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 3)
	alice, auditor := net.Client("alice"), net.Auditor()
	write(t, alice, "alice/old", 1)
	var keys []string
	ctx, stop := context.WithCancel(testnet.Patient(t))
	defer stop()
	query := client.AuditQuery{Filter: audit.Filter{Action: "write"}, Follow: true, Missed: func(cause error) {
		if !strings.HasPrefix(cause.Error(), "p3: ") {
			t.Error(cause)
		}
		write(t, alice, "alice/last", 1)
	}}
	for entry, err := range auditor.SearchAudit(ctx, query) {
		faulttest.Must(t, err)
		// A replica that a busy machine has held up for seconds gets an entry of its own.
		if slices.Contains(keys, entry.Key) {
			continue
		}
		if keys = append(keys, entry.Key); entry.Key == "alice/old0" {
			write(t, alice, "alice/new", 1)
		} else if entry.Key == "alice/new0" {
			net.Stop("p3")
		} else {
			break
		}
	}
	if !slices.Equal(keys, []string{"alice/old0", "alice/new0", "alice/last0"}) {
		t.Errorf("followed %q", keys)
	}
	if readings := search(t, auditor, client.AuditQuery{Filter: audit.Filter{Action: "audit"}, Nodes: []string{"p1"}, Each: true}); len(readings) > 3 {
		t.Errorf("following has filled the log with %+v", readings)
	}
}
