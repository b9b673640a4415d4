package cluster

import (
	"fmt"
	"testing"
	"time"

	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

func TestPeersRankByReputationAvailabilityLatencyAndLoad(t *testing.T) {
	self, table := pkitest.New(t).Issue("p1", pki.Peer), reputation.New(reputation.Config{})
	v := New(Config{Self: self, Mirror: founded(t, t.TempDir(), self), Reputation: table})
	peers := []pki.Name{"suspect", "absent", "slow", "busy", "quick", "new", "quicker"}
	for peer, latency := range map[pki.Name]time.Duration{"slow": 100, "busy": 1, "quick": 2, "quicker": 1} {
		w := v.wayTo(peer)
		w.latency, w.answered = latency*time.Millisecond, time.Now().Add(time.Hour)
		w.mu.Unlock()
	}
	v.NoteLoad("busy", 2*busyLoad)
	for range 2 {
		table.Answered("absent", false, time.Now().Add(time.Hour))
	}
	table.Report("suspect", reputation.Forgery, "seen", time.Now())

	if got := fmt.Sprint(v.Rank(peers)); got != "[quick new quicker busy slow absent suspect]" {
		t.Errorf("got %s", got)
	}
	if quick, slow := v.Patience(peers[4:]), v.Patience(peers); quick != 50*time.Millisecond || slow != 300*time.Millisecond {
		t.Errorf("the patience is %s for quick peers, and %s with a slow one", quick, slow)
	}
}
