package ledger_test

import (
	"fmt"
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/pki"
)

func TestLeavingPeerServesUntilItsShareIsElsewhere(t *testing.T) {
	c := newManaged(t, 4)
	c.commit(c.leave("p2", "p2"))
	c.wantPlan("p1 p2:leaving p3 p4 -> p1? p3? p4?")
	c.want(fmt.Sprint(c.Linked(), usable(c.Sources(0))), "[p1 p2 p3 p4] [p1 p2 p3 p4]")
	c.wantRefused(c.leave("admin", "p2"), fault.Conflict, "already on its way out")
	c.admit()
	c.wantPlan("p1 p3 p4")

	c.wantRefused(c.join("p2", ""), fault.Denied, "has left")
	c.wantRefused(c.back("p2", "second"), fault.Invalid, "not a member")
	c.commit(c.entry(c.Join(c.who("p2"), "", "second")))
	c.wantPlan("p1 p3 p4 -> p1? p3? p4? p2?")
}

func TestRemovedPeerIsShutOutAtOnceAndForGood(t *testing.T) {
	c := newManaged(t, 4)
	c.commit(c.leave("admin", "p2"))
	c.commit(c.removal("admin", "p2"))
	c.wantPlan("p1 p2:removed p3 p4 -> p1? p3? p4?")
	c.want(fmt.Sprint(c.Linked(), usable(c.Sources(0))), "[p1 p3 p4] [p1 p3 p4]")
	c.wantRefused(c.removal("admin", "p2"), fault.Conflict, "already on its way out")
	c.wantRefused(c.back("p2", "second"), fault.Denied, "has been removed")
	c.admit()
	c.wantPlan("p1 p3 p4")
	c.wantRefused(c.entry(c.Join(c.who("p2"), "", "second")), fault.Denied, "has been removed")
}

func TestOnlyAnAdminSendsAnotherMemberAway(t *testing.T) {
	c := newManaged(t, 3)
	for _, author := range []pki.Name{"alice", "p1"} {
		c.wantRefused(c.leave(author, "p2"), fault.Denied, "only an admin")
		c.wantRefused(c.removal(author, "p2"), fault.Denied, "only an admin")
	}
	c.wantRefused(c.removal("p2", "p2"), fault.Denied, "only an admin")
	c.wantRefused(c.leave("alice", "alice"), fault.Invalid, "not a member")
	c.wantRefused(c.removal("admin", "p9"), fault.Invalid, "not a member")
}

func TestNobodyGoesUnlessOthersCanTakeOver(t *testing.T) {
	c := newManaged(t, 1)
	c.wantRefused(c.leave("p1", "p1"), fault.Invalid, "too few peers")
	c.wantRefused(c.removal("admin", "p1"), fault.Invalid, "too few peers")

	c.admit("p2", "p3")
	c.declare("p3", ledger.Lost, "p1", "p2")
	c.wantRefused(c.leave("p2", "p2"), fault.Invalid, "too few peers")
	c.commit(c.removal("admin", "p3"), c.leave("p2", "p2"))
	c.admit()
	c.wantPlan("p1")
}

func TestJoinerThatGoesCallsItsChangeOff(t *testing.T) {
	c := newCluster(t, 1)
	c.commit(c.introduction("p2"), c.join("p2", ""))
	c.commit(c.leave("p2", "p2"))
	c.want(fmt.Sprint(membership(c.State), c.Peers()), "epoch 3: p1@0[p1]")
}

func TestAPeerThatHasLeftCanStillBeShutOut(t *testing.T) {
	c := newManaged(t, 2)
	c.commit(c.leave("p2", "p2"))
	c.admit()
	c.commit(c.removal("admin", "p2"))
	c.wantRefused(c.entry(c.Join(c.who("p2"), "", "anew")), fault.Denied, "removed")
}
