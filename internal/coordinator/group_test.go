package coordinator

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

const councilSize = 3

// council is three groups, whose messages pass the same screening as on a network.
type council struct {
	t         testing.TB
	dir       string
	groups    map[uint64]*group
	committed map[uint64][]string
	sent      [][]byte
}

// newCouncil returns one in which member 1 leads, and "first" is committed.
func newCouncil(t testing.TB) *council {
	c := &council{t: t, dir: t.TempDir(), groups: map[uint64]*group{}, committed: map[uint64][]string{}}
	for id := range uint64(councilSize) {
		c.open(id + 1)
	}
	faulttest.Must(t, c.groups[1].node.Campaign())
	c.deliver()
	c.propose(1, "first")
	return c
}

func (c *council) open(id uint64) {
	g, err := openGroup(filepath.Join(c.dir, fmt.Sprint(id)), id, councilSize)
	faulttest.Must(c.t, err)
	c.groups[id], c.committed[id] = g, nil
}

func (c *council) propose(leader uint64, data string) {
	faulttest.Must(c.t, c.groups[leader].node.Propose([]byte(data)))
	c.deliver()
}

func (c *council) settle(id uint64) []*raftpb.Message {
	messages, committed, err := c.groups[id].settle()
	faulttest.Must(c.t, err)
	for _, data := range committed {
		c.committed[id] = append(c.committed[id], string(data))
	}
	return messages
}

func (c *council) deliver() {
	var queue []*raftpb.Message
	for id := range c.groups {
		queue = append(queue, c.settle(id)...)
	}
	for ; len(queue) > 0; queue = queue[1:] {
		encoded, err := proto.Marshal(queue[0])
		faulttest.Must(c.t, err)
		c.sent = append(c.sent, encoded)
		m, err := parseRaft(encoded, queue[0].GetFrom(), queue[0].GetTo())
		if err != nil {
			c.t.Fatalf("an honest message is refused: %v", queue[0])
		}
		if g := c.groups[m.GetTo()]; g != nil {
			g.step(m)
			queue = append(queue, c.settle(m.GetTo())...)
		}
	}
}

// elect lets time pass until a member leads.
func (c *council) elect() uint64 {
	for range 100 * electionTicks {
		for id, g := range c.groups {
			g.node.Tick()
			if c.deliver(); g.idleLeader() {
				return id
			}
		}
	}
	c.t.Fatal("nobody was elected")
	return 0
}

func TestTheOrderSurvivesFailuresAndRestarts(t *testing.T) {
	c := newCouncil(t)
	delete(c.groups, 1)
	c.propose(c.elect(), "second")
	for id := range uint64(councilSize) {
		c.open(id + 1)
	}
	c.propose(c.elect(), "third")
	for range heartbeatTicks {
		c.groups[c.elect()].node.Tick()
	}
	c.deliver()
	for id, committed := range c.committed {
		if want := []string{"first", "second", "third"}; !slices.Equal(committed, want) {
			t.Errorf("member %d has %q, want %q", id, committed, want)
		}
	}
}

func TestImpossibleMessagesAreRefused(t *testing.T) {
	for name, spoil := range map[string]func(*raftpb.Message){
		"in another's name":   func(m *raftpb.Message) { m.From = new(uint64(3)) },
		"for another":         func(m *raftpb.Message) { m.To = new(uint64(3)) },
		"a local one":         func(m *raftpb.Message) { m.Term = nil },
		"a proposal":          func(m *raftpb.Message) { m.Type = raftpb.MsgProp.Enum() },
		"a snapshot":          func(m *raftpb.Message) { m.Snapshot = &raftpb.Snapshot{} },
		"a change of members": func(m *raftpb.Message) { m.Entries[0].Type = raftpb.EntryConfChange.Enum() },
		"a gap":               func(m *raftpb.Message) { m.Entries[0].Index = new(uint64(9)) },
		"a later term":        func(m *raftpb.Message) { m.Entries[0].Term = new(uint64(9)) },
		"after no term":       func(m *raftpb.Message) { m.LogTerm = nil },
	} {
		one, two := new(uint64(1)), new(uint64(2))
		m := &raftpb.Message{
			Type: raftpb.MsgApp.Enum(), From: one, To: two, Term: one, LogTerm: one, Index: one,
			Entries: []*raftpb.Entry{{Term: one, Index: two}},
		}
		parse := func() error {
			encoded, err := proto.Marshal(m)
			faulttest.Must(t, err)
			_, err = parseRaft(encoded, 1, 2)
			return err
		}
		faulttest.Must(t, parse())
		spoil(m)
		t.Run(name, func(t *testing.T) { faulttest.Want(t, parse(), fault.Invalid, "malformed") })
	}
}

func TestALiarCannotOverfillALogOrFrameItsOwner(t *testing.T) {
	c := newCouncil(t)
	g, term := c.groups[2], new(c.groups[2].node.BasicStatus().GetTerm())
	last := g.lastIndex()
	flood := &raftpb.Message{Type: raftpb.MsgApp.Enum(), From: new(uint64(1)), To: new(uint64(2)), Term: term, LogTerm: term, Index: &last}
	for i := range uint64(maxLogEntries) {
		flood.Entries = append(flood.Entries, &raftpb.Entry{Term: term, Index: new(last + 1 + i)})
	}
	g.step(flood)
	if c.settle(2); g.lastIndex() != last {
		t.Errorf("the log has grown to %d entries", g.lastIndex())
	}

	// A member whose log was filled to the brim adds an entry when it is elected.
	campaign, err := proto.Marshal(&raftpb.Message{
		Type: raftpb.MsgPreVote.Enum(), From: new(uint64(2)), To: new(uint64(1)), Term: term, LogTerm: term, Index: new(uint64(maxLogEntries + 1)),
	})
	faulttest.Must(t, err)
	_, err = parseRaft(campaign, 2, 1)
	faulttest.Must(t, err)
}

// Whatever member 3 sends, the leader and a follower do not panic, and their logs
// open again with what was committed.
func FuzzStep(f *testing.F) {
	seeds := newCouncil(f)
	seeds.groups[1].node.Tick()
	seeds.groups[1].node.Tick()
	seeds.deliver()
	for i, encoded := range seeds.sent {
		f.Add(encoded, seeds.sent[(i+3)%len(seeds.sent)], i%2 == 0)
	}
	f.Fuzz(func(t *testing.T, first, second []byte, toLeader bool) {
		to := uint64(2)
		if toLeader {
			to = 1
		}
		var heard []*raftpb.Message
		for _, encoded := range [][]byte{first, second} {
			// Addressing is tested above, and would waste most inputs here.
			addressed, err := proto.MarshalOptions{}.MarshalAppend(slices.Clone(encoded), &raftpb.Message{From: new(uint64(3)), To: &to})
			faulttest.Must(t, err)
			if m, err := parseRaft(addressed, 3, to); err == nil {
				heard = append(heard, m)
			}
		}
		if heard == nil {
			return
		}
		c := newCouncil(t)
		for _, m := range heard {
			c.groups[to].step(m)
			c.settle(to)
		}
		for range heartbeatTicks {
			c.groups[to].node.Tick()
		}
		c.settle(to)
		c.open(to)
		if c.settle(to); len(c.committed[to]) == 0 || c.committed[to][0] != "first" {
			t.Fatalf("member %d has %q", to, c.committed[to])
		}
	})
}
