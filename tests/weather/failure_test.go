package weather

import (
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func TestAnyTwoMayBeLost(t *testing.T) {
	t.Parallel()
	const keys = 100
	for name, size := range map[string]int{"of eight": 8, "of five": 5} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			net := inOrder(t, size, testnet.Healing)
			// Two coordinators that share keys, and one of them the leader.
			lost := []pki.Name{"p1", "p4"}
			key := keyWhere(net, holding(lost...))
			alice, writer := net.Client("alice"), net.Caller("alice", pki.Client)
			fill(t, alice, keys)
			survivor := slices.DeleteFunc(net.ReplicasOf(key), func(peer pki.Name) bool { return slices.Contains(lost, peer) })[0]
			writer.Write(acl.Key(key), writer.Value(acl.Key(key), 1, "on a bare quorum"), append(lost, survivor)...)
			net.Stop(lost...)

			wantValue(t, alice, key, "on a bare quorum")
			wantFilled(t, alice, keys)
			if size == 8 {
				net.Healed()
				awaitAllCopies(net, keys)
			}
			net.Await("both are declared lost", func() bool {
				state := net.State()
				return state.Next() == nil && state.Standing("p1").Condition == ledger.Lost && state.Standing("p4").Condition == ledger.Lost
			})
			s := status(t, alice)
			if s.Replicas != 4 || s.Quorum != 3 || s.Healthy != (size == 8) || stateOf(s, "p1") != client.Failed {
				t.Errorf("got %+v", s)
			}
			if council := net.State().Coordinators(); slices.Contains(council, "p1") || slices.Contains(council, "p4") {
				t.Errorf("the coordinators are %v", council)
			}

			net.Run("p1")
			net.Run("p4")
			net.Healed()
			awaitAllCopies(net, keys)
		})
	}
}

func TestAFailedPeerKeepsItsShareForTheRepairDelay(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 5, testnet.Healing)
	admin := net.Admin()
	faulttest.Must(t, admin.Configure(testnet.Patient(t), func(s *client.Settings) { s.RepairDelay = time.Hour }))
	net.Stop("p5")
	net.Await("p5 is declared failed", func() bool { return net.State().Standing("p5").Condition == ledger.Failed })
	state := net.State()
	if !state.Layout().Has("p5") || state.Next() != nil || slices.Contains(state.Coordinators(), "p5") {
		t.Errorf("p5 has lost its share, or kept its seat")
	}
	for _, peer := range status(t, admin).Peers {
		if slices.Contains(peer.Links, "p5") || peer.Name != "p5" && len(peer.Links) != 3 {
			t.Errorf("%s links to %v", peer.Name, peer.Links)
		}
	}
	faulttest.Must(t, admin.Configure(testnet.Patient(t), func(s *client.Settings) { s.RepairDelay = 0 }))
	net.Healed()
}

func accusationsBy(t *testing.T, net *testnet.Net, witness pki.Name) (count int) {
	for event, err := range net.Auditor().Audit(testnet.Patient(t), audit.Filter{Action: "ledger", Subject: witness}) {
		faulttest.Must(t, err)
		if strings.HasSuffix(event.Reason, "failed") || strings.HasSuffix(event.Reason, "lost") {
			count++
		}
	}
	return count
}

func TestAPeerThatIsCutOffAccusesNobody(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4, testnet.Healing)
	net.Split("p4")
	net.Await("p4 is declared lost", func() bool { return net.State().Standing("p4").Condition == ledger.Lost })
	if state := net.State(); state.Layout().Copies != 4 || !state.Layout().Has("p4") {
		t.Error("the failure has lowered the number of copies")
	}
	net.Heal()
	net.Healed()
	if own, others := accusationsBy(t, net, "p4"), accusationsBy(t, net, "p1")+accusationsBy(t, net, "p2"); own > 0 || others == 0 {
		t.Errorf("the logs have %d accusations by p4, and %d by p1 and p2", own, others)
	}
}

func TestAJoinerThatDiesDoesNotHoldUpTheCluster(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1, testnet.Healing)
	alice := net.Client("alice")
	fill(t, alice, 10)
	joiner := net.Caller("p2", pki.Peer)
	faulttest.Must(t, joiner.Introduce(t.Context()))
	faulttest.Must(t, joiner.Advertise(t.Context(), joiner.Self(), net.DeadEnd(), time.Now()))
	faulttest.Must(t, joiner.Submit(testnet.Patient(t), func(state *ledger.State) (*wire.Entry, error) {
		if state.IsMember("p2") {
			return nil, nil
		}
		return state.Join(joiner.Self(), "", "")
	}))
	wantFilled(t, alice, 10)
	net.Healed()
}
