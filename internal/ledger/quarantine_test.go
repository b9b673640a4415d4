package ledger_test

import (
	"fmt"
	"slices"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

func (c *cluster) opinion(witness, peer pki.Name, regard ledger.Regard) *wire.Entry {
	return c.entry(c.Opine(c.who(witness), peer, regard))
}

func (c *cluster) regard(peer pki.Name, regard ledger.Regard, witnesses ...pki.Name) {
	for _, witness := range witnesses {
		c.commit(c.opinion(witness, peer, regard))
	}
}

func (c *cluster) pardon(author, subject pki.Name) *wire.Entry {
	return c.entry(c.Pardon(c.who(author), subject))
}

func TestMostOfItsPartnersQuarantineAPeerUntilAnAdminPardonsIt(t *testing.T) {
	c := newManaged(t, 5)
	c.want(fmt.Sprint(c.Partners("p5")), "[p1 p2 p3 p4]")
	c.regard("p5", ledger.Blocked, "p1", "p2")
	c.regard("p5", ledger.Suspect, "p3", "p4")
	c.wantPlan("p1 p2 p3 p4 p5")
	stale := c.opinion("p4", "p5", ledger.Blocked)
	c.regard("p5", ledger.Blocked, "p3")
	c.wantPlan("p1 p2 p3 p4 p5:lost:quarantined -> p1? p2? p3? p4?")
	for partition := range overlay.Partition(overlay.Partitions) {
		if slices.Contains(c.Sources(partition).Usable, "p5") {
			t.Fatalf("partition %d is copied from p5", partition)
		}
	}
	c.admit()
	c.regard("p5", ledger.Suspect, "p1", "p2", "p3")
	c.wantPlan("p1 p2 p3 p4; p5:lost:quarantined")
	for _, escape := range []*wire.Entry{c.back("p5", "new"), c.leave("p5", "p5"), c.opinion("p5", "p1", ledger.Blocked)} {
		c.wantRefused(escape, fault.Denied, "p5 is quarantined")
	}

	c.wantRefused(c.pardon("p1", "p5"), fault.Denied, "only an admin")
	c.wantRefused(c.pardon("admin", "nobody"), fault.Invalid, "not enrolled")
	c.commit(c.pardon("admin", "p5"))
	c.wantRefused(c.reworded(stale, "p4", func(s *wire.Statement) { s.Sequence = c.Sequence("p4") + 1 }), fault.Conflict, "not news")
	c.commit(c.back("p5", ""))
	c.wantPlan("p1 p2 p3 p4 -> p1? p2? p3? p4? p5?")
}

func TestAPardonedPeerThatKeptItsPlaceCopiesItsShareAgain(t *testing.T) {
	c := newManaged(t, 4)
	c.regard("p4", ledger.Blocked, "p1", "p2")
	c.wantPlan("p1 p2 p3 p4:lost:quarantined")
	c.commit(c.pardon("admin", "p4"))
	c.commit(c.back("p4", ""))
	c.wantPlan("p1 p2 p3 p4:blank -> p1? p2? p3? p4:blank?")
}

func TestNoMoreThanAThirdAreQuarantined(t *testing.T) {
	c := newManaged(t, 5)
	c.regard("p5", ledger.Blocked, "p1", "p2", "p3")
	c.regard("p4", ledger.Blocked, "p1", "p2", "p3")
	c.want(fmt.Sprint(c.InQuarantine()), "[p5]")
	c.commit(c.pardon("admin", "p5"))
	c.want(fmt.Sprint(c.InQuarantine()), "[p4]")
}

func TestOneMembersOpinionDoesNothing(t *testing.T) {
	c := newManaged(t, 3)
	c.regard("p1", ledger.Blocked, "p3")
	c.wantPlan("p1 p2 p3")
	c.wantCouncil("[p1 p2 p3]")
	c.wantRefused(c.opinion("p3", "p1", ledger.Blocked), fault.Conflict, "not news")
	c.wantRefused(c.opinion("p3", "alice", ledger.Blocked), fault.Conflict, "not news")
	c.wantRefused(c.opinion("p3", "p3", ledger.Blocked), fault.Invalid, "no sense")
	c.wantRefused(c.opinion("p3", "p2", ledger.Blocked+1), fault.Invalid, "no sense")
	c.wantRefused(c.opinion("alice", "p1", ledger.Blocked), fault.Denied, "only a member")
}

func TestAnOpinionOutlastsItsSubjectsReturnAndNotItsWitness(t *testing.T) {
	c := newManaged(t, 4)
	c.regard("p4", ledger.Blocked, "p1")
	c.commit(c.back("p4", "wiped"))
	gone := c.fork()
	gone.commit(gone.removal("admin", "p1"))
	for cluster, want := range map[*cluster]string{c: "[p4]", gone: "[]"} {
		cluster.regard("p4", ledger.Blocked, "p2")
		c.want(fmt.Sprint(cluster.InQuarantine()), want)
	}
}

func TestASuspectGivesUpItsSeatToAnotherIfThereIsOne(t *testing.T) {
	c := newManaged(t, 4)
	c.regard("p1", ledger.Suspect, "p2")
	c.wantCouncil("[p1 p2 p3]")
	c.regard("p1", ledger.Suspect, "p3")
	c.wantCouncil("[p2 p3 p4]")
	c.regard("p4", ledger.Suspect, "p2", "p3")
	c.wantCouncil("[p2 p3 p1]")
}

func TestFrozenChainQuarantinesAndPardonsInTheSameSteps(t *testing.T) {
	chain := frozenChain(t, "conduct", "conduct.crt")
	if got, want := story(t, chain.After(0))+steps(chain.states[1:]), disktest.Read(t, "testdata", "conduct.txt"); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}
