package ledger_test

import (
	"fmt"
	"slices"
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

func usable(sources ledger.Sources) []pki.Name { return slices.Sorted(slices.Values(sources.Usable)) }

func TestLostPeerKeepsItsPlaceUntilAnotherCanTakeIt(t *testing.T) {
	c := newCluster(t, 4)
	c.declare("p4", ledger.Lost, "p1", "p2")
	c.wantPlan("p1 p2 p3 p4:lost")
	c.admit("p5")
	c.wantPlan("p1 p2 p3 p5; p4:lost")
	c.commit(c.back("p4", ""))
	c.wantPlan("p1 p2 p3 p5 -> p1? p2? p3? p4? p5?")
}

func TestChangeWaitsForAFailedPeerAndIsReplacedOnceItIsLost(t *testing.T) {
	c := newCluster(t, 4)
	c.commit(c.introduction("p5"), c.join("p5", ""))
	c.declare("p4", ledger.Failed, "p1", "p2")
	c.commit(c.ready("p1"), c.ready("p2"), c.ready("p3"))
	c.wantPlan("p1 p2 p3 p4:failed -> p1 p2 p3 p4:failed? p5?")
	late := c.ready("p5")
	c.declare("p4", ledger.Lost, "p1", "p2")
	c.wantPlan("p1 p2 p3 p4:lost -> p1? p2? p3? p5?")
	c.wantRefused(late, fault.Conflict, "does not wait")
}

func TestReturnCallsTheRepairOff(t *testing.T) {
	c := newCluster(t, 5)
	epoch := c.Epoch()
	c.declare("p5", ledger.Lost, "p1", "p2")
	c.commit(c.ready("p1"))
	c.commit(c.back("p5", ""))
	c.wantPlan("p1 p2 p3 p4 p5")
	c.want(fmt.Sprint(c.Epoch()), fmt.Sprint(epoch+2))
}

func TestLostPeerThatMissesAChangeIsBlankIfItGained(t *testing.T) {
	c := newCluster(t, 5)
	c.declare("p5", ledger.Lost, "p1", "p2")
	c.declare("p4", ledger.Lost, "p1", "p2")
	c.admit()
	c.wantPlan("p1 p2 p3 p4:lost:blank; p5:lost")
	c.commit(c.back("p4", ""))
	c.admit()
	c.wantPlan("p1 p2 p3 p4; p5:lost")

	// Here it already held everything.
	c = newCluster(t, 3)
	c.declare("p3", ledger.Lost, "p1", "p2")
	c.admit("p4")
	c.wantPlan("p1 p2 p3:lost p4")
}

func TestNoChangeStartsWithoutAQuorumUp(t *testing.T) {
	c := newManaged(t, 5)
	for _, peer := range []pki.Name{"p5", "p4", "p3"} {
		c.declare(peer, ledger.Lost, "p1", "p2")
	}
	c.wantPlan("p1 p2 p3:lost p4:lost p5:lost")
	c.commit(c.replicas("admin", 2))
	c.wantPlan("p1 p2 p3:lost p4:lost p5:lost -> p1? p2?")
}

func TestPeersCopyWhatTheyGainOrAllIfCopiesFall(t *testing.T) {
	c := newManaged(t, 4)
	c.commit(c.introduction("p5"), c.join("p5", ""))
	share := func(peer pki.Name) (held []overlay.Partition) {
		for partition := range overlay.Partition(overlay.Partitions) {
			if c.Next().Holds(peer, partition) {
				held = append(held, partition)
			}
		}
		return held
	}
	c.want(fmt.Sprint(c.Gains("p5"), c.Gains("p1")), fmt.Sprint(share("p5"), " []"))
	c.commit(c.replicas("admin", 3))
	c.want(fmt.Sprint(c.Gains("p1")), fmt.Sprint(share("p1")))
	c.admit()
	c.want(fmt.Sprint(c.Gains("p1")), "[]")
}

func TestSourcesAreAQuorumOrAllThatRemain(t *testing.T) {
	c := newManaged(t, 4)
	want := func(suffice bool, heard ...pki.Name) {
		t.Helper()
		if c.Sources(0).Suffice(heard) != suffice {
			t.Fatalf("with %s, %v suffice: %t", plan(c.State), heard, !suffice)
		}
	}
	want(true, "p1", "p2", "p3")
	want(false, "p1", "p2")
	c.declare("p4", ledger.Failed, "p1", "p2")
	want(false, "p1", "p2")
	c.commit(c.back("p3", "second"))
	want(true, "p1", "p2")
	want(false, "p1", "p4")
	c.want(fmt.Sprint(c.Stranded(), c.Stranded("p2")), "0 4096")

	c.commit(c.back("p2", "second"))
	want(false, "p1")
	want(true, "p1", "p4")
	c.want(fmt.Sprint(c.Stranded()), "4096")
	c.commit(c.salvage("admin"))
	want(true, "p1")
	want(false)
	c.want(fmt.Sprint(c.Stranded()), "0")
}

func TestSalvageIsAnAdminsWordOnOneChange(t *testing.T) {
	c := newManaged(t, 1)
	c.wantRefused(c.salvage("admin"), fault.Conflict, "no change of layout")
	c.commit(c.back("p1", "second"))
	c.wantRefused(c.salvage("p1"), fault.Denied, "only an admin")
	c.commit(c.salvage("admin"))
	again := c.salvage("admin")
	c.wantRefused(again, fault.Conflict, "no change of layout")

	c.commit(c.back("p1", "third"))
	c.want(fmt.Sprint(c.Stranded()), "4096")
	c.wantRefused(again, fault.Conflict, "no change of layout")
}
