package client_test

import (
	"fmt"
	"testing"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
)

func TestStatusFollowsTheCluster(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice := net.Client("alice")
	check := func(want string) {
		t.Helper()
		s, err := alice.Status(t.Context())
		faulttest.Must(t, err)
		got := fmt.Sprintf("d=%d k=%d q=%d lying=%t healthy=%t", s.Dimension, s.Replicas, s.Quorum, s.ToleratesLying, s.Healthy)
		for _, peer := range s.Peers {
			got += fmt.Sprintf(" %s@%s:%s", peer.Name, peer.Vertex, peer.State)
		}
		if got != want {
			t.Fatalf("got  %s\nwant %s", got, want)
		}
	}
	grow := func() { net.Add(); net.Settle() }

	check("d=1 k=1 q=1 lying=false healthy=true p1@0:up")
	grow()
	grow()
	check("d=2 k=3 q=2 lying=false healthy=true p1@00:up p2@01:up p3@10:up")
	grow()
	check("d=2 k=4 q=3 lying=true healthy=true p1@00:up p2@01:up p3@10:up p4@11:up")
	net.Stop("p2")
	check("d=2 k=4 q=3 lying=true healthy=false p1@00:up p2@01:failed p3@10:up p4@11:up")
}
