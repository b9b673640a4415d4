package coordinator

import (
	"fmt"
	"io"
	"log"

	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/journal"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
)

const (
	heartbeatTicks = 2
	electionTicks  = 10

	// An honest council's log holds its blocks and an empty entry for each election.
	// These keep a dishonest leader from filling memory or disk.
	maxLogEntries = 1 << 20
	maxLogBytes   = 2 * ledger.CouncilBlocks * ledger.MaxBlock
	// No member misses this many elections, and terms cannot be run out at this pace.
	maxTermJump = 1 << 20
)

// group is one member of one Raft group, with its log on disk. It has no clock
// and no network, and is not safe for concurrent use.
type group struct {
	node    *raft.RawNode
	storage *raft.MemoryStorage
	path    string
	end     int64 // of the journal
}

// openGroup resumes member id of a group whose members are 1 to size.
func openGroup(path string, id uint64, size int) (*group, error) {
	g := &group{storage: raft.NewMemoryStorage(), path: path}
	members := &raftpb.ConfState{}
	for range size {
		members.Voters = append(members.Voters, uint64(len(members.GetVoters()))+1)
	}
	if err := g.storage.ApplySnapshot(&raftpb.Snapshot{Metadata: &raftpb.SnapshotMetadata{ConfState: members}}); err != nil {
		return nil, err
	}
	updates, end, err := journal.Read(path, 0)
	if err != nil {
		return nil, err
	}
	g.end = end
	for _, update := range updates {
		if err := g.replay(update); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	g.node, err = raft.NewRawNode(&raft.Config{
		ID:                        id,
		ElectionTick:              electionTicks,
		HeartbeatTick:             heartbeatTicks,
		Storage:                   g.storage,
		MaxSizePerMsg:             wire.InlineBody,
		MaxInflightMsgs:           4,
		CheckQuorum:               true,
		PreVote:                   true,
		DisableProposalForwarding: true,
		Logger:                    &raft.DefaultLogger{Logger: log.New(io.Discard, "", 0)},
	})
	return g, err
}

func (g *group) replay(encoded []byte) error {
	var update wire.RaftUpdate
	if err := wire.Decode(encoded, &update); err != nil {
		return err
	}
	entries := make([]*raftpb.Entry, len(update.GetEntries()))
	for i, entry := range update.GetEntries() {
		entries[i] = &raftpb.Entry{}
		if err := wire.Decode(entry, entries[i]); err != nil {
			return err
		}
	}
	state := &raftpb.HardState{}
	if err := wire.Decode(update.GetHardState(), state); err != nil {
		return err
	}
	return g.remember(state, entries)
}

func (g *group) remember(state *raftpb.HardState, entries []*raftpb.Entry) error {
	if err := g.storage.Append(entries); err != nil || raft.IsEmptyHardState(state) {
		return err
	}
	return g.storage.SetHardState(state)
}

func (g *group) lastIndex() uint64 {
	index, _ := g.storage.LastIndex() // memory does not fail
	return index
}

// step hands Raft a message from parseRaft, unless that speaks of entries which
// this member lacks, or would take it past a limit. Call settle before the next one.
func (g *group) step(m *raftpb.Message) {
	last := g.lastIndex()
	switch {
	case m.GetTerm() > g.node.BasicStatus().GetTerm()+maxTermJump:
	case m.GetType() == raftpb.MsgHeartbeat && m.GetCommit() > last:
	case m.GetType() == raftpb.MsgAppResp && (m.GetIndex() > last || m.GetReject() && m.GetRejectHint() > m.GetIndex()):
	case m.GetType() == raftpb.MsgApp && m.GetIndex() > maxLogEntries:
	case len(m.GetEntries()) > 0 && (m.GetIndex()+uint64(len(m.GetEntries())) > maxLogEntries || g.end > maxLogBytes):
	default:
		_ = g.node.Step(m) // it fails only for messages that parseRaft refuses
	}
}

func (g *group) leads() bool { return g.node.BasicStatus().RaftState == raft.StateLeader }

// idleLeader reports whether this member leads, with all of its log committed.
func (g *group) idleLeader() bool {
	status := g.node.BasicStatus()
	return g.leads() && status.GetCommit() == g.lastIndex()
}

// settle puts Raft's changes on disk, and only then returns the messages to send
// and the data that is newly committed.
func (g *group) settle() (messages []*raftpb.Message, committed [][]byte, err error) {
	for g.node.HasReady() {
		ready := g.node.Ready()
		if err := g.persist(ready.HardState, ready.Entries); err != nil {
			return nil, nil, err
		}
		messages = append(messages, ready.Messages...)
		for _, entry := range ready.CommittedEntries {
			if len(entry.GetData()) > 0 {
				committed = append(committed, entry.GetData())
			}
		}
		g.node.Advance(ready)
	}
	return messages, committed, nil
}

// persist syncs the commit index too, though Raft does not ask for that: a vote
// rests on it, and must be the same after a crash.
func (g *group) persist(state *raftpb.HardState, entries []*raftpb.Entry) (err error) {
	if raft.IsEmptyHardState(state) && len(entries) == 0 {
		return nil
	}
	update := &wire.RaftUpdate{Entries: make([][]byte, len(entries))}
	if update.HardState, err = proto.Marshal(state); err != nil {
		return err
	}
	for i, entry := range entries {
		if update.Entries[i], err = proto.Marshal(entry); err != nil {
			return err
		}
	}
	encoded, err := proto.Marshal(update)
	if err != nil {
		return err
	}
	if g.end, err = journal.Write(g.path, g.end, encoded); err != nil {
		return err
	}
	return g.remember(state, entries)
}
