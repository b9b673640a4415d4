package ledger_test

import (
	"fmt"
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func (c *cluster) recovery(removed []pki.Name, blank map[pki.Name]string) *wire.Block {
	c.t.Helper()
	block, err := c.Recover(c.who("admin"), removed, blank)
	faulttest.Must(c.t, err)
	return block
}

// recoveryEntry is the statement alone, by an admin whom the ledger knows.
func (c *cluster) recoveryEntry(removed ...pki.Name) *wire.Entry {
	var body wire.BlockBody
	faulttest.Must(c.t, wire.Decode(c.recovery(removed, nil).GetBody(), &body))
	return body.GetEntries()[0]
}

func TestRecoveryNamesANewCouncilAndAllElseStands(t *testing.T) {
	c := newCluster(t, 5)
	c.commit(c.grant("alice", "alice/", "bob"))
	c.extend(c.recovery([]pki.Name{"p1", "p2"}, map[pki.Name]string{"p3": "second"}))
	c.wantPlan("p1:removed p2:removed p3:blank p4 p5 -> p3:blank? p4? p5?")
	c.want(fmt.Sprint(c.Council(), c.Coordinators(), c.Grant("alice/")), fmt.Sprint(c.Head().Index, " [p3 p4 p5] {[bob] []}"))

	c.wantBlockRefused(c.voted(c.body(c.introduction("carol")), "p1", "p2"), "not a coordinator")
	c.admit()
	c.wantPlan("p3 p4 p5")
	c.wantStored(c.store())
}

func TestRecoveryStartsAnotherCouncilEvenOfTheSamePeers(t *testing.T) {
	c := newManaged(t, 3)
	c.extend(c.recovery(nil, nil))
	c.want(fmt.Sprint(c.Council(), c.Coordinators()), fmt.Sprint(c.Head().Index, " [p1 p2 p3]"))
}

func TestRecoveryNeedsAnAdminMembersAndASurvivor(t *testing.T) {
	c := newManaged(t, 2)
	before := portrait(c.State)
	refused := func(author pki.Name, removed []pki.Name, blank map[pki.Name]string, kind fault.Kind, cause string) {
		t.Helper()
		_, err := c.Recover(c.who(author), removed, blank)
		faulttest.Want(t, err, kind, cause)
		c.want(portrait(c.State), before)
	}
	refused("p2", []pki.Name{"p1"}, nil, fault.Denied, "only an admin")
	refused("carol", []pki.Name{"p1"}, nil, fault.Denied, "only an admin")
	refused("admin", []pki.Name{"p1", "alice"}, nil, fault.Invalid, "not a member")
	refused("admin", []pki.Name{"p1"}, map[pki.Name]string{"p9": "second"}, fault.Invalid, "not a member")
	refused("admin", nil, map[pki.Name]string{"p1": fmt.Sprintf("%65d", 0)}, fault.Invalid, "malformed")
	refused("admin", []pki.Name{"p1", "p2"}, nil, fault.Unavailable, "no peer that holds data")
}

func TestRecoveryHasABlockToItselfAndItsAdminsVoteAlone(t *testing.T) {
	c := newManaged(t, 3)
	c.commit(c.introduction("admin2"))
	entry := c.recoveryEntry("p1")
	c.wantRefused(entry, fault.Denied, "a block of its own")
	for _, voters := range [][]pki.Name{nil, {"p2"}, {"admin2"}, {"admin", "p2"}} {
		c.wantBlockRefused(c.voted(c.body(entry), voters...), "its admin's vote, and no other")
	}
	forged := c.voted(c.body(entry), "p2")
	forged.GetVotes()[0].Coordinator = "admin"
	c.wantBlockRefused(forged, "signature")
	c.wantBlockRefused(c.voted(c.body(c.reworded(entry, "p2", func(*wire.Statement) {})), "admin"), "signature")

	grant := c.grant("alice", "alice/", "bob")
	c.wantBlockRefused(c.voted(c.body(grant, entry), "admin"), "a block of its own")
	c.wantBlockRefused(c.voted(c.body(entry, grant), "admin"), "a block of its own")
	c.wantBlockRefused(c.voted(c.body(c.replicas("admin", 1)), "admin"), "votes")
}

func TestRecoveryServesOnlyTheBlockThatItFollows(t *testing.T) {
	c := newManaged(t, 3)
	entry := c.recoveryEntry("p1")
	c.commit(c.introduction("carol"))
	c.wantBlockRefused(c.voted(c.body(entry), "admin"), "made for another block")
}
