package transport

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

func refuse(name pki.Name) func(*Config) {
	return func(c *Config) {
		c.Admit = func(other pki.Identity) error {
			if other.Name == name {
				return fault.Denied.Errorf("%s is revoked", name)
			}
			return nil
		}
	}
}

func TestBadRoutes(t *testing.T) {
	entry := newMesh(t).relays("r1").entry()
	var long []pki.Name
	for i := range maxRoute + 1 {
		long = append(long, pki.Name(fmt.Sprintf("%063d", i)))
	}
	for _, route := range [][]pki.Name{nil, long, {"P1"}, {""}, {"r1"}, {"r2", "r3", "r2"}} {
		_, err := entry.Circuit(t.Context(), route)
		wantFault(t, err, fault.Invalid, "")
	}
	_, err := entry.Circuit(t.Context(), long[:maxRoute])
	wantBroken(t, err, 0, fault.Unavailable, "r1 knows no")
}

func TestABrokenCircuitSaysHowFarItGot(t *testing.T) {
	m := newMesh(t).relays("r1", "r2")
	m.relay("lost", relayWith(func(context.Context, pki.Identity, pki.Name) (*Session, error) { return nil, nil }))
	entry := m.entry()

	_, err := entry.Circuit(t.Context(), []pki.Name{"r2", "nobody", "p1"})
	wantBroken(t, err, 1, fault.Unavailable, "r2 knows no nobody")
	if fault.Hint(err) != "look again" || fault.RetryAfter(err) != time.Second {
		t.Errorf("the hint is %q and the delay %v", fault.Hint(err), fault.RetryAfter(err))
	}
	_, err = entry.Circuit(t.Context(), []pki.Name{"r2", "p1", "lost"})
	wantBroken(t, err, 2, fault.Unavailable, "p1 relays no circuits")
	_, err = entry.Circuit(t.Context(), []pki.Name{"lost", "p1"})
	wantBroken(t, err, 1, fault.Unavailable, "lost has no session with p1")

	entry.Close()
	_, err = entry.Circuit(t.Context(), []pki.Name{"p1"})
	wantBroken(t, err, 0, fault.Unavailable, "broke")
	must(t, entry.endpoint.Close())
	_, err = entry.Circuit(t.Context(), []pki.Name{"p1"})
	wantBroken(t, err, 0, fault.Unavailable, "shutting down")
}

func TestASilentRelayIsFoundAndLetGo(t *testing.T) {
	m, asked := newMesh(t).relays("r1", "r2"), make(chan context.Context, 1)
	m.relay("r3", relayWith(func(ctx context.Context, from pki.Identity, next pki.Name) (*Session, error) {
		if from.Name != "r2" || next != "p1" {
			t.Errorf("%s asked for %s", from.Name, next)
		}
		asked <- ctx
		<-ctx.Done()
		return nil, ctx.Err()
	}))
	entry := m.entry()
	// Nothing shows when the last answer has come back, so the caller waits ever longer.
	for wait := 10 * time.Millisecond; ; wait *= 2 {
		ctx, cancel := context.WithCancel(t.Context())
		failed := make(chan error, 1)
		go func() {
			_, err := entry.Circuit(ctx, []pki.Name{"r2", "r3", "p1"})
			failed <- err
		}()
		relaying := receive(t, asked)
		time.AfterFunc(wait, cancel)
		err := receive(t, failed)
		receive(t, relaying.Done())
		if broken, ok := errors.AsType[*BrokenCircuit](err); !ok || broken.Reached >= 2 || wait > dialTimeout {
			wantBroken(t, err, 2, fault.Unavailable, "canceled")
			return
		}
	}
}

func TestOnlyAnEndsRefusalKeepsItsKind(t *testing.T) {
	m := newMesh(t, refuse("alice")).relays("r1", "r2")
	m.relay("picky", refuse("r1"))
	entry := m.entry(refuse("r2"))
	_, err := entry.Circuit(t.Context(), []pki.Name{"r2", "p1"})
	wantBroken(t, err, 2, fault.Denied, "alice is revoked")
	_, err = entry.Circuit(t.Context(), []pki.Name{"r2"})
	wantBroken(t, err, 1, fault.Denied, "r2 is revoked")
	_, err = entry.Circuit(t.Context(), []pki.Name{"picky", "p1"})
	wantBroken(t, err, 0, fault.Unavailable, "r1 is revoked")
}

func TestTheContextBoundsOnlyTheOpening(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	entry := newMesh(t).relays("r1").entry()
	session, err := entry.Circuit(ctx, []pki.Name{"p1"})
	must(t, err)
	cancel()
	wantEcho(t, session, Data)
	_, err = entry.Circuit(ctx, []pki.Name{"p1"})
	wantFault(t, err, fault.Unavailable, "canceled")
	wantEcho(t, circuit(t, entry, "p1"), Data)
}

func TestABrokenHopEndsBothEnds(t *testing.T) {
	for name, breakIt := range map[string]func(*mesh, *Session){
		"the entry session closes": func(_ *mesh, entry *Session) { entry.Close() },
		"a relay shuts down":       func(m *mesh, _ *Session) { must(m.t, m.peers["r2"].Close()) },
		"relays part":              func(m *mesh, _ *Session) { m.peers["r2"].Disconnect("r3") },
		"the far end drops a hop":  func(m *mesh, _ *Session) { m.server.Disconnect("r3") },
	} {
		t.Run(name, func(t *testing.T) {
			never := idleAfter(10 * patience)
			m := newMesh(t, never)
			for _, relay := range []pki.Name{"r1", "r2", "r3"} {
				m.relay(relay, never)
			}
			entry := m.entry(never)
			call := background(t.Context(), circuit(t, entry, "r2", "r3", "p1"), Data, hang, nil)
			m.awaitHanging(1)
			breakIt(m, entry)
			wantFault(t, receive(t, call), fault.Unavailable, "broke")
			m.awaitHanging(0)
			m.wantNoBlame()
		})
	}
}

func TestDisconnectAndExpiryEndACircuit(t *testing.T) {
	t.Parallel()
	m := newMesh(t).relays("r1", "r2")
	entry := m.entry()
	call := background(t.Context(), circuit(t, entry, "r2", "p1"), Data, hang, nil)
	m.awaitHanging(1)
	m.server.Disconnect("alice")
	wantFault(t, receive(t, call), fault.Unavailable, "p1 disconnected alice")

	// On a busy machine the certificate may run out before the circuit is open.
	for life := 2 * time.Second; life < patience; life *= 2 {
		name := pki.Name("p" + life.String())
		m.relay(name, func(c *Config) { c.Credential = m.ca.Issue(name, pki.Peer, expiring(time.Now().Add(life))) })
		if session, err := entry.Circuit(t.Context(), []pki.Name{name}); err == nil {
			eventually(t, "the circuit to end", session.Ended)
			wantEcho(t, entry, Data)
			return
		}
	}
	t.Fatal("no circuit opened")
}
