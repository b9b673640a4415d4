package ledger_test

import (
	"crypto/x509"
	"fmt"
	"slices"
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

func TestFoundingChecksItsChoices(t *testing.T) {
	c := newCluster(t, 1)
	for cause, choices := range map[string]ledger.Founding{
		"unknown geometry": {Geometry: "torus", Replicas: 4},
		"not 0":            {Geometry: "hypercube"},
		"not 17":           {Geometry: "hypercube", Replicas: 17},
		"vertex":           {Geometry: "hypercube", Replicas: 4, Vertex: "012"},
	} {
		_, err := ledger.Found(c.who("p1"), choices)
		faulttest.Want(t, err, fault.Invalid, cause)
	}
	choices := ledger.Founding{Geometry: "hypercube", Replicas: 4, Vertex: "010"}
	_, err := ledger.Found(c.who("alice"), choices)
	faulttest.Want(t, err, fault.Denied, "only a peer")

	first, err := ledger.Found(c.who("p1"), choices)
	faulttest.Must(t, err)
	c.State = ledger.Empty(c.ca.Trust)
	c.extend(first)
	c.want(membership(c.State), "epoch 1: p1@010")
}

func TestLayoutChangesOneAtATimeWhenAllAreReady(t *testing.T) {
	c := newCluster(t, 1)
	c.commit(c.introduction("p2"), c.introduction("p3"), c.introduction("p4"))
	seen := map[*ledger.State]string{}
	step := func(entry *wire.Entry, want string) {
		t.Helper()
		c.commit(entry)
		c.want(membership(c.State), want)
		seen[c.State] = portrait(c.State)
	}
	step(c.join("p2", ""), "epoch 2: p1@0 -> p1@0? p2@1?")
	step(c.ready("p2"), "epoch 2: p1@0 -> p1@0? p2@1")
	step(c.join("p3", "101"), "epoch 2: p1@000 -> p1@000? p2@001, then p3@101")
	step(c.join("p4", ""), "epoch 2: p1@000 -> p1@000? p2@001, then p3@101 p4@010")
	step(c.ready("p1"), "epoch 4: p1@000 p2@001 -> p1@000? p2@001? p3@101? p4@010?")
	step(c.ready("p1"), "epoch 4: p1@000 p2@001 -> p1@000 p2@001? p3@101? p4@010?")
	step(c.ready("p4"), "epoch 4: p1@000 p2@001 -> p1@000 p2@001? p3@101? p4@010")
	step(c.ready("p3"), "epoch 4: p1@000 p2@001 -> p1@000 p2@001? p3@101 p4@010")
	step(c.ready("p2"), "epoch 5: p1@000 p2@001 p3@101 p4@010")
	for state, then := range seen {
		c.want(portrait(state), then)
	}
}

func TestOnlyANewPeerJoinsAndOnlyAFreeVertex(t *testing.T) {
	c := newCluster(t, 1)
	c.commit(c.introduction("p2"), c.introduction("p3"), c.introduction("p4"), c.join("p2", ""), c.join("p3", ""))
	c.wantRefused(c.join("alice", ""), fault.Denied, "only a peer")
	for _, member := range c.Peers() {
		c.wantRefused(c.join(member, ""), fault.Conflict, "already a member")
	}
	for vertex, cause := range map[string]string{"000": "held by p1", "1": "held by p2", "10": "held by p3", "x": "vertex", "1000000000000": "vertex"} {
		c.wantRefused(c.join("p4", vertex), fault.Invalid, cause)
	}
}

func TestReadyCountsOnceForItsOwnEpochAndAuthor(t *testing.T) {
	c := newCluster(t, 1)
	c.wantRefused(c.ready("p1"), fault.Conflict, "does not wait")
	c.commit(c.introduction("p2"), c.introduction("p3"), c.join("p2", ""), c.join("p3", ""))
	c.commit(c.ready("p2"))
	for _, name := range []pki.Name{"p2", "p3", "alice"} {
		c.wantRefused(c.ready(name), fault.Conflict, "does not wait")
	}
	early := c.ready("p3")
	c.commit(c.ready("p1"))
	c.wantRefused(early, fault.Conflict, "epoch 2 does not wait for p3")
}

func TestCouncilGrowsAtThreeAndFiveMembers(t *testing.T) {
	c := newCluster(t, 1)
	for i, want := range []string{"[p1]", "[p1 p2 p3]", "[p1 p2 p3]", "[p1 p2 p3 p4 p5]", "[p1 p2 p3 p4 p5]", "[p1 p2 p3 p4 p5]"} {
		before := c.State
		c.admit(pki.Name(fmt.Sprint("p", i+2)))
		council := before.Council()
		if want != fmt.Sprint(before.Coordinators()) {
			council = c.Head().Index
		}
		c.want(fmt.Sprint(c.Council(), c.Coordinators()), fmt.Sprint(council, " ", want))
	}
}

func TestCouncilSpreadsOverZones(t *testing.T) {
	c := newCluster(t, 1)
	for peer, zone := range map[pki.Name]string{"p5": "east", "p6": "east", "p7": "west"} {
		c.who(peer, func(leaf *x509.Certificate) { leaf.Subject.Locality = []string{zone} })
	}
	c.admit("p2", "p3", "p4", "p5", "p6", "p7")
	c.want(fmt.Sprint(c.Coordinators()), "[p1 p5 p7 p2 p6]")
}

func TestQuorumsShareAnHonestReplicaAndDoWithoutTheLiars(t *testing.T) {
	for copies := 1; copies <= ledger.MaxReplicas; copies++ {
		s := ledger.SizesFor(copies)
		shared := 2*s.Quorum - copies
		if shared <= s.Liars || shared-2 > s.Liars || s.Quorum > copies-s.Liars || copies > 3*(s.Liars+1) {
			t.Errorf("%+v", s)
		}
	}
}

func TestCopiesRiseWithMembersToTheFoundersChoice(t *testing.T) {
	c := newCluster(t, 1)
	for i, want := range []string{"{2 0 2}", "{3 0 2}", "{4 1 3}", "{4 1 3}"} {
		c.admit(pki.Name(fmt.Sprint("p", i+2)))
		groups := c.Groups(0)
		c.want(fmt.Sprint(groups[0].Sizes), want)
		if len(groups) != 1 || len(groups[0].Replicas) != groups[0].Copies {
			t.Errorf("%+v", groups)
		}
	}
}

func TestChangeNeedsAQuorumOfBothLayouts(t *testing.T) {
	c := newCluster(t, 4)
	c.commit(c.introduction("p5"), c.join("p5", ""))
	var moved overlay.Partition
	for !c.Next().Holds("p5", moved) {
		moved++
	}
	groups := c.Groups(moved)
	staying := slices.DeleteFunc(slices.Clone(groups[1].Replicas), func(peer pki.Name) bool { return peer == "p5" })
	leaving := groups[0].Replicas[slices.IndexFunc(groups[0].Replicas, func(peer pki.Name) bool { return !slices.Contains(staying, peer) })]
	a, b := staying[0], staying[1]
	for claim, holds := range map[string]bool{
		"three that stay suffice":     groups.Met(staying),
		"a quorum of each suffices":   groups.Met([]pki.Name{a, b, leaving, "p5"}),
		"the old quorum is not all":   !groups.Met([]pki.Name{a, b, leaving}),
		"the new quorum is not all":   !groups.Met([]pki.Name{a, b, "p5"}),
		"two replicas attest":         groups[0].Attested([]pki.Name{a, leaving}),
		"an outsider adds nothing":    !groups[0].Attested([]pki.Name{a, "p5"}),
		"each replica is named once":  len(groups.Replicas()) == 5,
		"both layouts' replicas hold": c.Holds(leaving, moved) && c.Holds("p5", moved) && !c.Holds("alice", moved),
		"the newcomer is only next":   c.Next().Has("p5") && !c.Layout().Has("p5"),
	} {
		if !holds {
			t.Errorf("untrue: %s", claim)
		}
	}
	c.admit()
	if c.Holds(leaving, moved) || c.Next().Has("p5") {
		t.Error("the old layout outlives the change")
	}
}
