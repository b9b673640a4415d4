package node_test

import (
	"testing"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
)

func TestMetricsCountRefusals(t *testing.T) {
	t.Parallel()
	cluster := testnet.Start(t, 1)
	peer, bob := cluster.Peer("p1"), cluster.Client("bob")
	put(t, cluster.Client("alice"), "alice/a", "x")
	for _, c := range []struct {
		action string
		try    func() error
	}{
		{"read", func() error { _, _, err := bob.Get(t.Context(), "alice/a"); return err }},
		{"write", func() error { _, err := bob.Put(t.Context(), "alice/a", nil, nil); return err }},
		{"scores", func() error { _, err := bob.Reputation(t.Context(), ""); return err }},
	} {
		before := peer.Metric("orthant_denials_total", c.action)
		faulttest.Want(t, c.try(), fault.Denied, "")
		if after := peer.Metric("orthant_denials_total", c.action); before != 0 || after < 1 {
			t.Errorf("denials of %s went from %v to %v", c.action, before, after)
		}
	}
	before := peer.Metric("orthant_refused_handshakes_total")
	if _, err := cluster.Session(pkitest.New(t).Issue("stranger", pki.Client), "p1"); err == nil {
		t.Fatal("a stranger has a session")
	}
	cluster.Await("the refusal counts", func() bool { return peer.Metric("orthant_refused_handshakes_total") > before })
}

func TestMetricsFollowRepairAndFailure(t *testing.T) {
	t.Parallel()
	cluster := testnet.Start(t, 3, testnet.Healing, func(config *node.Config) { config.ScrubInterval = time.Minute })
	peer := cluster.Peer("p3")
	cluster.Credential("alice", pki.Client)
	cluster.Cut("alice", "p3")
	put(t, cluster.Connect("alice", "alice", func(config *client.Config) { config.Route = client.Direct }), "alice/a", "x")
	cluster.Await("p3 has caught up", func() bool {
		return peer.Metric("orthant_copied_records_total") > 0 && peer.Metric("orthant_comparisons_total") > 0 &&
			peer.Metric("orthant_partitions_to_repair") == 0 && peer.Metric("orthant_scrubbed_partitions_total") > 0
	})
	cluster.Stop("p2")
	cluster.Await("p2 counts as failed", func() bool { return peer.Metric("orthant_failed_peers") == 1 })
	if got := peer.Metric("orthant_peers"); got != 3 {
		t.Errorf("%v peers", got)
	}
}
