package ledger_test

import (
	"errors"
	"fmt"
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func TestBlockNeedsAMajorityOfDistinctCoordinators(t *testing.T) {
	c := newCluster(t, 6)
	body := c.body(c.grant("alice", "alice/", "bob"))
	c.wantBlockRefused(c.voted(body), "0 of the 3 votes")
	c.wantBlockRefused(c.voted(body, "p1", "p2"), "2 of the 3 votes")
	c.wantBlockRefused(c.voted(body, "p1", "p2", "p1"), "counted twice")
	for _, outsider := range []pki.Name{"p6", "p7", "alice"} {
		c.wantBlockRefused(c.voted(body, "p1", "p2", outsider), "not a coordinator")
	}

	renamed := c.voted(body, "p1", "p2", "p1")
	renamed.Votes[2].Coordinator = "p3"
	c.wantBlockRefused(renamed, "bad ledger head signature")

	lifted := c.voted(c.body(c.grant("alice", "alice/", "carol")), "p1", "p2", "p3")
	lifted.Body = encode(t, body)
	c.wantBlockRefused(lifted, "bad ledger head signature")

	// The head does not depend on which majority a reader heard from.
	other := c.fork()
	c.extend(c.voted(body, "p1", "p2", "p3"))
	other.extend(c.voted(body, "p5", "p4", "p3", "p2"))
	c.want(portrait(other.State), portrait(c.State))
}

func TestVoteServesOneIndex(t *testing.T) {
	c := newCluster(t, 1)
	head := c.Head()
	vote, err := ledger.Vote(c.who("p1"), head)
	faulttest.Must(t, errors.Join(err, c.CheckVote(head, vote)))
	head.Index++
	faulttest.Want(t, c.CheckVote(head, vote), fault.Unverified, "signature")
}

func TestNobodyVotesThemselvesIn(t *testing.T) {
	c := newCluster(t, 2)
	c.commit(c.introduction("p3"), c.join("p3", ""))
	seating := c.body(c.readies()...)
	c.wantBlockRefused(c.voted(seating, "p2", "p3"), "not a coordinator")
	c.extend(c.voted(seating, "p1"))

	next := c.body(c.introduction("carol"))
	c.wantBlockRefused(c.voted(next, "p1"), "1 of the 2 votes")
	c.extend(c.voted(next, "p2", "p3"))
}

func TestBlockFollowsOnlyItsOwnHistory(t *testing.T) {
	c := newCluster(t, 3)
	fork, ahead := c.fork(), c.fork()
	fork.commit(fork.grant("alice", "alice/", "carol"))
	ahead.extend(c.commit(c.grant("alice", "alice/", "bob")))
	ahead.commit(c.introduction("carol"))
	for name, block := range map[string]*wire.Block{
		"a fork's next":  fork.commit(c.introduction("carol")),
		"the last again": c.blocks[len(c.blocks)-1],
		"the first":      c.blocks[0],
		"past a hole":    ahead.commit(c.introduction("dave")),
	} {
		if _, err := c.Extend(block); !errors.Is(err, ledger.ErrSplit) || !errors.Is(err, fault.Unverified) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestOneBadEntryRefusesTheWholeBlock(t *testing.T) {
	c := newCluster(t, 1)
	body := c.body(c.introduction("carol"), c.introduction("p2"), c.join("p2", ""), c.grant("alice", "alice/", "bob"), c.grant("bob", "alice/"))
	c.wantBlockRefused(c.voted(body, "p1"), "only alice")
}

func TestMalformedBlocksAreRefused(t *testing.T) {
	c := newCluster(t, 1)
	unversioned := c.body(c.introduction("carol"))
	unversioned.Version = 0
	for _, block := range []*wire.Block{
		nil, {Body: []byte{0xff}}, c.voted(c.body(), "p1"), c.voted(unversioned, "p1"),
		c.voted(c.body(c.largestGrant("alice"), c.largestGrant("bob")), "p1"),
	} {
		c.wantBlockRefused(block, "malformed")
	}
}

func TestOnlyAMajorityCanCallForAnUpgrade(t *testing.T) {
	c := newCluster(t, 3)
	for name, edit := range map[string]func(*wire.BlockBody){
		"version": func(b *wire.BlockBody) { b.Version++ },
		"field":   func(b *wire.BlockBody) { b.GetEntries()[0].ProtoReflect().SetUnknown(unknownField) },
	} {
		body := c.body(c.introduction("carol"))
		edit(body)
		if _, err := c.Extend(c.voted(body, "p1", "p2")); !errors.Is(err, wire.ErrNewer) || errors.Is(err, fault.Unverified) {
			t.Errorf("%s: %v", name, err)
		}
		c.wantBlockRefused(c.voted(body, "p1"), "1 of the 2 votes")
	}

	padded := c.voted(c.body(c.introduction("carol")), "p1")
	padded.ProtoReflect().SetUnknown(unknownField)
	c.wantBlockRefused(padded, "1 of the 2 votes")
	padded.Votes = c.voted(c.body(c.introduction("carol")), "p1", "p2").GetVotes()
	if _, err := c.Extend(padded); !errors.Is(err, wire.ErrNewer) {
		t.Errorf("an unsigned field: %v", err)
	}
}

func TestComposeKeepsWhatIsValidTogetherAndFits(t *testing.T) {
	c := newCluster(t, 1)
	carol, carolsGrant, large := c.introduction("carol"), c.grant("carol", "carol/", "bob"), c.largestGrant("alice")
	padded := c.introduction("dave")
	padded.ProtoReflect().SetUnknown(unknownField)
	body, err := c.Compose([]*wire.Entry{carolsGrant, carol, carol, padded, large, c.largestGrant("bob"), c.grant("bob", "alice/"), carolsGrant})
	faulttest.Must(t, err)
	head, err := c.Consider(body)
	faulttest.Must(t, err)
	c.commit(carol, large, carolsGrant)
	if head != c.Head() || ledger.IndexOf(body) != head.Index {
		t.Errorf("composed the head %v, want %v", head, c.Head())
	}
}

func TestFirstBlockNeedsItsFounder(t *testing.T) {
	c := newCluster(t, 1)
	var first wire.BlockBody
	faulttest.Must(t, wire.Decode(c.blocks[0].GetBody(), &first))
	introduction, founding := first.GetEntries()[0], first.GetEntries()[1]
	c.wantRefused(c.reworded(c.grant("p1", "p1/"), "p1", func(s *wire.Statement) {
		s.Kind = &wire.Statement_Founding{Founding: &wire.Founding{Geometry: "hypercube", Replicas: 1}}
	}), fault.Denied, "founded once")

	c.State = ledger.Empty(c.ca.Trust)
	c.wantBlockRefused(c.voted(&first), "0 of the 1 votes")
	c.wantBlockRefused(c.voted(c.body(introduction), "p1"), "does not found")
	c.wantBlockRefused(c.voted(c.body(introduction, c.join("p1", "")), "p1"), "founded once")
	c.wantBlockRefused(c.voted(c.body(introduction, founding, c.introduction("p2"), c.join("p2", "")), "p2"), "not a coordinator")

	c.State = ledger.Empty(pkitest.New(t).Trust)
	c.wantBlockRefused(c.blocks[0], "another cluster")
}

func TestOneCouncilOrdersALimitedRunOfBlocks(t *testing.T) {
	c := newCluster(t, 1)
	for c.Head().Index < ledger.CouncilBlocks {
		c.commit(c.grant("alice", "alice/"))
	}
	c.want(fmt.Sprint(c.Council(), c.Coordinators()), "1 [p1]")
	c.commit(c.grant("alice", "alice/"))
	c.want(fmt.Sprint(c.Council(), c.Coordinators()), "257 [p1]")
}
