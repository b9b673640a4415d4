package transport

import (
	"context"
	"testing"
	"time"

	"example.com/orthant/pki"
)

func TestUsage(t *testing.T) {
	var u usage
	u.begin()
	if wait, retired := u.retire(time.Now().Add(time.Hour), time.Minute); retired || wait != time.Minute {
		t.Errorf("in use: %v, %v", wait, retired)
	}
	u.end()
	if wait, retired := u.retire(u.last.Add(time.Second), time.Minute); retired || wait != 59*time.Second || !u.renew() {
		t.Errorf("just used: %v, %v", wait, retired)
	}
	if _, retired := u.retire(u.last.Add(time.Minute), time.Minute); !retired || u.renew() {
		t.Error("an unused session was kept")
	}
}

func TestOnlyUnusedSessionsLingerOut(t *testing.T) {
	t.Parallel()
	m := newMesh(t).relays("r1", "r2")
	// A busy machine may take longer than a short linger to begin a call.
	for linger := 50 * time.Millisecond; linger < patience; linger *= 2 {
		if lingersOut(t, m, linger) {
			return
		}
	}
	t.Fatal("sessions in use were closed")
}

func lingersOut(t *testing.T, m *mesh, linger time.Duration) bool {
	entry := m.entry(func(c *Config) { c.Linger = linger })
	busy, err := entry.Circuit(t.Context(), []pki.Name{"p1"})
	if err != nil {
		return false
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	background(ctx, busy, Data, hang, nil)
	unused, err := entry.Circuit(t.Context(), []pki.Name{"r2"})
	if err != nil {
		return false
	}
	eventually(t, "the unused circuit to close", unused.Ended)
	if busy.Ended() || entry.Ended() {
		return false
	}
	cancel()
	eventually(t, "the circuit to close", busy.Ended)
	eventually(t, "the session under it to close", entry.Ended)
	if m.connect(entry.endpoint, "r1") == entry {
		t.Error("the pool kept a closed session")
	}
	return true
}
